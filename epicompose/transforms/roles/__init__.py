"""Reads, once, the part that each name plays in each composed rate. The transforms then follow those roles alone.

The reading is made before any strata or stages exist, so it costs the same for any number of them, and does not depend
on the order of the transforms. `assignment.with_roles` is the way in.
"""
