"""What a user composes: compartments, flows, demography, infection laws, and the model with its graph."""
