"""Data that waits in files, because it need not fit in memory.

- `folders`: a folder for such files, which does not outlast the next run if this one is killed.
- `spool`: bytes that are written once and then mapped, and how to let go of mapped pages.
- `batching`: reading scattered ranges of a mapped column, so that little of it is resident.
- `byte_ranges`: stretches of files that are read when needed, and hold no file open meanwhile.
- `sorted_spool`: items that are added in one order and read in another.
- `record_spool`: the same for records that each have a key.
"""
