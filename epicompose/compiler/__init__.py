"""Flow graph in, machine code out.

Other rooms use these modules alone:

- `evaluator`: a model's rates and their derivatives at a state, and `per_structure`, a cache for what follows from a
  model's structure.
- `wiring`: which edge joins which compartments, as arrays.
- `kernels`, `lu`: what a Numba kernel is written with.
- `patankar`: the linear system of an NSFD step.
- `compiled`: the public `compile_model`.
"""
