"""Differential equations as typed or pasted text."""
