"""Time stepping, one method a file."""
