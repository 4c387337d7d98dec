"""The tables that we write as TSV, BED or JSON, as batches of titled columns for files/tables.py.

changes.py  `hg events` and `hg substitutions`, and their filters. changes/ declares their columns.
support.py  `hg sample`: how often samples agree with the best reconstruction
clades.py   `hg sample --local-trees`: how often sampled genealogies have the clades of the best
joins.py    `hg joins`: the leaves for and against the joins and thread ends of ancestors
"""
