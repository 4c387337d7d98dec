"""The HTML report, and pictures of small graphs.

The report:

    page.py           puts the figures, the script and the style sheet of assets/ into one file
    figures.py        what the page shows, as JSON values
    dot_plots.py      each child genome against its parent
    painting.py       the genomes' chromosomes in the colours of a reference's
    paints.py         that reference, and what gets which colour
    painted_cells.py  the colours along a thread, from the votes of all windows
    local_trees.py    the recombinations and the local trees

The pictures:

    draw.py         the public functions
    draw_layout.py  what a picture shows, and where
    draw_svg.py     writes it as SVG
    draw_dot.py     writes it for Graphviz
"""
