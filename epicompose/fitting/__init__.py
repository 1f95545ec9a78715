"""Data in, estimates out."""
