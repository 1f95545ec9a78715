"""Pictures, formulas and reports for people."""
