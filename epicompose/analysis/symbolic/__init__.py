"""The same results as formulas.

`formulas` has the public functions. `posing` first finds each answer in numbers, and writes the model down as
`equations`. SymPy then works on those in another process, which `time_limit` kills if it takes too long:
`disease_free`, `next_generation` and `centre_manifold` run there.

That process starts sooner without Numba. So nothing that it runs may import the evaluator or a kernel.
"""
