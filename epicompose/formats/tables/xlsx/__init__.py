"""Workbooks: one sheet to rows of cells, and back."""
