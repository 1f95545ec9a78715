"""Data in, estimates out.

`fit` is the door: it reads the `data`, and turns its arguments into `unknowns`, `observations` and one of the
`likelihoods`. `estimation` does the numerical work: a `search` from each of the `starts`, on the model's `prediction`
of what an `observer` sees. The `result` comes with its `uncertainty` and any `concerns`.
"""
