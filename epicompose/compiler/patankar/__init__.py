"""The linear system of one NSFD step, (I + φM)·x′ = x + φ·inflow.

`system` builds it from the flows, and solves it by SciPy's sparse LU. For a small model, `elimination` writes the solve
as straight-line machine code.
"""
