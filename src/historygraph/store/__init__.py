"""The folder `history.hg`. docs/formats/store.md gives its layout and guarantees."""
