"""Opening text, compression, limits, atomic output and tables. Knows no genomics format.

Reading:

- `limits`: how much an input may ask of us
- `text`: `open_input`, and text as chunks of whole lines
- `cleaning`: turns any encoding and line end into UTF-8 lines that end in LF
- `compression`: unpacks a file or pipe

Writing:

- `output`: `open_output`, whose files appear whole or not at all
- `escaping`: keeps a name from the input plain text in a header or a cell
- `printing`: helpers with which kernels write text
- `tables`: TSV, BED and JSON tables of any length

Both:

- `strings`: columns of short texts, and a hash table of names
"""
