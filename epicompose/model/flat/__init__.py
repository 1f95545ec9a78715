"""The flat form of a model, the network, and what can be read from it. Nothing here knows what the user composed."""
