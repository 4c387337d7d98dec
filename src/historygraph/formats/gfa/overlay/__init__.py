"""Ancestors as further paths through an imported GFA.

- `writer`: copies the imported text, and adds the lines of the ancestors.
- `anchors`: where the GFA's segments lie in the branch-trees, and so on an ancestor.
- `tiling`: the best choice among the segments that spell a part of an ancestor.
- `additions`: the new segments and GFA links that fill what is left.
"""
