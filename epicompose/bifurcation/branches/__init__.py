"""Branches of equilibria along one parameter.

A `survey` seeks equilibria across the bounds. From each, `tracing` starts a branch, and `following` steps along it
until it ends; that gives one of the `paths`, and `turns` finds its folds. An `inspection` then takes each piece of it
within the bounds: `sampling` fills that in and finds its eigenvalues, and `crossings` locates where one of them crosses
the imaginary axis.

Throughout, z holds the logarithms of a face's compartments, and last the parameter's coordinate.
"""
