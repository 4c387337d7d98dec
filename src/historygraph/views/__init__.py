"""Ways to look at a graph that several outputs share.

Names and positions:

- `naming`: one name and one coordinate system for each sequence, and the region that a user names
- `coordinates`: where vertices lie on whole sequences

Orthologs:

- `collinear_runs`: inherited vertices that follow one another as their parents do
- `orthology`: which copy continues which, judged by those runs

A region graph, which `--region` writes:

- `region`: the steps that make one
- `region_homologs`, `region_windows`: gathering the region's homologs from few windows, and trimming each
- `region_edges`: making it begin and end exactly where the region does
- `region_annex`: what it remembers of the whole graph

Local trees:

- `local_trees`: their positions on a reference genome
- `reference_places`: where that reference has the orthologs of other bases

Marker orders:

- `marker_orders`: the copies of branch-trees along all sequences
- `synteny`: merging those into synteny blocks
"""
