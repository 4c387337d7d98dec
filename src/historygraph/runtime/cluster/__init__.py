"""Work on other machines, and work that outlasts a killed run.

- `parcels`: a value as files in a folder, named by checksums.
- `resuming`: the finished results of a run, which the next one takes up. `Run.durable` uses it.
- `dask_workers`: the same work on the workers of a Dask scheduler. `Run.spread` uses it.
"""
