"""HAL files, in their HDF5 form. docs/formats/hal.md describes what is read and written.

Reading:

- `tables`: how a file is laid out, and its tables read with checks.
- `origins`: from the segments of all genomes to runs of columns.
- `gaps`: the Ns that stand for gaps in a file of ours.
- `descent`: the parents that the file gives to vertices, for `--ancestors keep`.
- `reader`: runs these, from the root down.

Writing:

- `sequences`: each genome's sequences, with their names and bases.
- `axis`: cuts the sequences into segments, and numbers those.
- `rows`: each segment's parent, children and paralogs.
- `output_file`: an HDF5 file that survives a failed write.
- `writer`: runs these, and writes HAL's tables.
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(magic=rb"\x89HDF\r\n|HAL-MMAP")
