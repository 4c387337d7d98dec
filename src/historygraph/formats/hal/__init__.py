"""HAL files, in their HDF5 form."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(magic=rb"\x89HDF\r\n|HAL-MMAP")
