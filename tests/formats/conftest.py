import pytest

from historygraph.formats.alignment import ImportOptions
from historygraph.formats.load import import_file
from historygraph.model.invariants import validate
from historygraph.runtime.run import Run


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="in"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


@pytest.fixture
def load(saved):
    """Imports text or bytes, and checks the graph's invariants. `load.notices` has the last notices."""

    def read(content, run=None, **choices):
        run = run or Run(threads=1)
        graph = import_file(saved(content), ImportOptions(**choices), run)
        validate(graph)
        read.notices = "\n".join(run.notices)
        return graph

    return read
