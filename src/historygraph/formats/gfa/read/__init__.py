"""Reading a GFA. A variation graph becomes an alignment, which is then segmented like any other.

- `reader`: tells the kinds of GFA apart, and runs the steps below.
- `gfa2`: GFA 2, rewritten as GFA 1.
- `paths`: P and W lines. `step_parsing` reads their steps.
- `stretches`: checks the paths, and cuts them at their jumps.
- `sources`: the genome, sequence and start of each path.
- `variation`: has the alleles aligned, and makes the alignment.
- `own_files`: what is different for a variation graph that we wrote.
"""
