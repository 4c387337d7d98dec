"""HAL files, in their HDF5 form."""
