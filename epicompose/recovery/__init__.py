"""Equations in, flows and demography out. Nothing here knows a file format."""
