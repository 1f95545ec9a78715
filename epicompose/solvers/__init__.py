"""Time stepping and the trajectory."""
