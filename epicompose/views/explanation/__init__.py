"""What was read into a model, and how to say otherwise."""
