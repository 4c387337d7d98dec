import pytest

from historygraph.formats.alignment import ImportOptions
from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick
from historygraph.formats.truth import write_true_alignment


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    """Imports the text of any format, or a simulation's MAF."""
    path = tmp_path_factory.mktemp("input") / "input"

    def read(content, tree=None, **choices):
        with open(path, "wb") as file:
            file.write(content.encode()) if isinstance(content, str) else write_true_alignment(content, file)
        return import_file(path, ImportOptions(tree=tree and parse_newick(tree), **choices))

    return read
