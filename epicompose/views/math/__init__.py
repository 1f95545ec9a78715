"""Equations as LaTeX and MathML."""
