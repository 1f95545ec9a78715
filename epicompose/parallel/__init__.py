"""Running the items of a study here, on other cores, or on the user's executor.

A *study* is one job done for many numbered *items*: the rows of a sweep, or the runs of an ensemble. A *chunk* is a
range of items that one worker does in one go. `execution.run_study` is the way in.

- `jobs`: what a worker does with a chunk, and how a job reaches another process.
- `study`: which items are waiting, out with a worker, or finished.
- `helpers`: the default, which is this thread and then this machine's other cores.
- `executors`: the user's executor or Dask client.
"""
