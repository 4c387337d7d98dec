import pkgutil
import subprocess
import sys

from historygraph import formats
from historygraph.formats.table import FORMATS, member


def test_the_table_names_every_format_and_only_functions_that_exist():
    assert {module.name for module in pkgutil.iter_modules(formats.__path__)} == {
        *FORMATS,
        "table",
        "foreign",
        "load",
    }
    for name, row in FORMATS.items():
        assert all(callable(member(name, path)) for path in (row.reader, *row.writers) if path)
        assert bool(row.reader) == bool(row.gives)


def test_sniffing_loads_no_reader_and_no_slow_library(saved):
    script = "import sys, historygraph; historygraph.read_newick(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, saved("(a,b);")], text=True).split()
    assert "historygraph.formats.hal" in loaded
    assert not {"numba", "h5py", "gfapy", "tskit", "historygraph.formats.maf.reader"} & set(loaded)
