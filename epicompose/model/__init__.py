"""What a user composes: expressions, compartments, flows, demography, infection laws and the model."""
