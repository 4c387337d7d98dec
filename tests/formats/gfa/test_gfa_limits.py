"""The limits of reading and writing GFA. Those that no small file reaches are lowered."""

import io

import pytest

from historygraph.files import limits
from historygraph.formats.gfa import annex, write_gfa
from historygraph.formats.gfa.read import variation
from historygraph.formats.gfa.write import segment_order
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run

SEGMENTS = ["S 1 ACGT", "S 2 A", "S 3 C", "S 4 TTGA"]
BUBBLE = [*SEGMENTS, "P a 1+,2+,4+ *", "P b 1+,3+,4+ *"]
LONG_NAME = "n" * (limits.MAX_NAME + 1)
TOO_FAR = limits.MAX_SEQUENCE + 1


def text_of(*lines):
    return "".join(line.replace(" ", "\t") + "\n" for line in lines)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"P {LONG_NAME} 1+ *", "over the limit of 4,096 bytes"),
        (f"W x 0 {LONG_NAME} 0 4 >1", "over the limit of 4,096 bytes"),
        (f"P x 1+;4+ {TOO_FAR}J", "distance is not a number up to the limit"),
        (f"P x 1+ * sl:i:{TOO_FAR}", "the tag sl is .* Give a number from 0"),
    ],
    ids=["path name", "walk name", "jump", "size"],
)
def test_a_path_beyond_a_limit_is_refused_at_its_line(load, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text_of("H hg:Z:variation", line, *BUBBLE))
    assert caught.value.line == 2


def test_a_graph_whose_aligning_does_not_fit_in_memory_is_refused(load, monkeypatch):
    monkeypatch.setattr(variation, "BYTES_PER_BASE", 2**30)
    with pytest.raises(HistoryGraphError, match="aligning this graph needs"):
        load(text_of(*BUBBLE), Run(threads=1, memory=2**31))


def test_an_export_of_too_many_segments_is_refused_before_anything_is_written(load, monkeypatch):
    graph = load(text_of(*BUBBLE))
    file = io.BytesIO()
    monkeypatch.setattr(segment_order, "MAX_SEGMENTS", 3)
    with pytest.raises(HistoryGraphError, match=r"over 3 segments.*--region"):
        write_gfa(graph, file)
    assert not file.getvalue()
    monkeypatch.setattr(segment_order, "MAX_SEGMENTS", 4)
    write_gfa(graph, file)
    assert file.getvalue().count(b"\nS\t") == 4


def test_only_a_variation_graph_without_paths_lacks_them(load):
    assert annex.lacks_paths(load(text_of(*SEGMENTS)))
    assert not annex.lacks_paths(load(text_of(*BUBBLE)))
    assert not annex.lacks_paths(load(text_of("H hg:Z:history", *SEGMENTS)))
