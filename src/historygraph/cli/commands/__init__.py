"""One module for each family of commands. Each registers itself with `app.hg`."""
