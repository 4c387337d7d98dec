"""The HTML report, and pictures of small graphs.

The report:

    page.py         puts the figures, the script and the style sheet of assets/ into one file
    figures.py      what the page shows, as JSON values
    dot_plots.py    each child genome against its parent
    local_trees.py  the recombinations and the local trees

The pictures:

    draw.py         the public functions
    draw_layout.py  what a picture shows, and where
    draw_svg.py     writes it as SVG
    draw_dot.py     writes it for Graphviz
"""
