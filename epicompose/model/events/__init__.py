"""Which flows happen together in a stochastic run. docs/stochastic.md gives the rules in words.

`labelled` and `shared` decide among the flows as they were composed, `carrying` finds those events again after the
transforms, `counters` adds what only counts, and `plan` puts them together. `terms` is their algebra.
"""
