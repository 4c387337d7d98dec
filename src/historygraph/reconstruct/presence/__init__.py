"""Which ancestors had a segment. docs/reconstruction.md gives the method.

Descent first gives a locus to every ancestor between two leaves that have it. This package takes it back
from those that are better explained without it, and says where it then returns from:

- `rule`: Sankoff's method on presence, for one tree and for local trees
- `rows`: the rule, taken over a table of blocks or of loci. `local_trees/presence` takes it over slices.
- `splicing`: cutting vertices out of their threads
- `donor_vertices`: the vertices of no genome through which a locus of one tree returns
- `donor_circles`: their adjacencies, which make each loss and each return one DCJ
"""
