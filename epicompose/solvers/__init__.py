"""Time stepping, one method a file.

`simulate` cuts a run into the smooth segments of its `timeline`, and a `Stepper` crosses each in turn. The solvers
`adaptive`, `nsfd` and `stochastic` bring steppers of their own, whose inner loops are in `kernels`. Any other `Solver`,
such as that of `scipy_methods`, has only the public method `integrate`, which `plugin` calls.
"""
