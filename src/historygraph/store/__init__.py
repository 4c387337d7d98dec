"""The folder `history.hg`. docs/formats/store.md gives its layout and guarantees.

The store as a whole:

- `manifest`: the names in the folder, and the file that says which graphs are the current ones
- `reader`: `Store`, which opens the imported graph and the reconstruction
- `writer`: `StoreWriter`, which locks a store and replaces its graphs in one step
- `saving`: `save_store`, which does that in one call
- `syncing`: forces files to disk while the run goes on
- `matching`: cuts a graph into the windows of another
- `damage`: how a fault in what was read becomes "the store is corrupt"
- `json_shapes`: checks of the JSON that was read

One graph, which is a *part* of the store:

- `parts`: the files of a part
- `index`: the file that locates its windows, pieces and ports
- `facts`: its genomes, sequences and tree, as JSON
- `version1`: a part in the older format 1

One window as bytes:

- `differences`: `pack`, and the packed window that it returns
- `origin`: holds a loaded window against the index
- `vertices`: the codec of the columns
- `letters`: the codec of the bases
- `numbers`: integers of variable length, which both codecs write
- `records`: named, compressed arrays, of which every file is made
"""
