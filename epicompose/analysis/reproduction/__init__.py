"""The disease-free state, the next-generation matrices and the reproduction numbers.

- `numbers`: the public functions.
- `split`: which edge enters F or V, and in which row. Every route to R0 reads this, the formulas too.
- `settling`: the general routine for the disease-free state. `absence` has the reasons why there may be none.
- `uniqueness`: the proof that the path does not matter. Without it, `path` and `path_kernel` follow the run.
- `matrices`, `spectrum`: F and V at any state, and the dominant eigenvalue of F·V⁻¹.
- `batch`, `batch_kernel`, `state_kernel`: the fast path, which hands whatever it is unsure of to the routines above.
- `periodic/`: R0 in a periodic environment.
"""
