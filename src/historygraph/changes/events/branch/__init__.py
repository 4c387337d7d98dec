"""Reading one branch of a reconstruction from its windows.

reader.py         reads windows, spools what each has of each branch, and loads a branch from the spools
incidences.py     finds the adjacencies that changed, and their modules, within windows and across links
excerpts.py       chooses the few vertices that a branch's events depend on, and makes a graph of them
module_chains.py  joins a branch's modules across its indels into chains, from which kinds/ makes events
parent_blocks.py  reads the child as large blocks of its parent, for confidence/
"""
