"""The solvers' inner loops, compiled by Numba.

Each kernel takes a bounded number of steps across a `Span` and returns, so that Python can answer Ctrl-C. What it needs
in order to go on is kept in `progress`, a structured array of one element.
"""
