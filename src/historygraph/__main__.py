"""`python -m historygraph` is the `hg` command."""

from historygraph.cli import main

main()
