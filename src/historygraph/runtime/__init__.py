"""What every layer stands on. It knows no genomics.

- `errors`: the failures that users can act on.
- `run`: the threads, memory and scratch space of one job, and whom it tells. `progress` is what it tells.
- `arrays`: operations on columns, such as grouping and expanding ranges. `pairs` packs two integers in one.
- `random`: random numbers for kernels.
- `wording`: lists of names in messages.
- `lazy`: public names that are imported on first use.
- `kernels/`: compiling hot loops, and keeping their machine code.
- `scratch/`: data that waits in files.
- `cluster/`: work on other machines, and work that outlasts a killed run.
"""
