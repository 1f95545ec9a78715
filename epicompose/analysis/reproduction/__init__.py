"""The disease-free state, the next-generation matrices and the reproduction numbers."""
