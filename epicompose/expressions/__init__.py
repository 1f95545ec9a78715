"""Rates as expressions: parsing, printing and substitution."""
