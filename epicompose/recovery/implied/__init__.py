"""What equations leave implied: a total written as a state, a compartment eliminated, shares that sum to 1."""
