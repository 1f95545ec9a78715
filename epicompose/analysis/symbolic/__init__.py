"""The same results as formulas."""
