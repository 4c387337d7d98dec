import io
import json

import numpy as np
import pytest

from historygraph.files import tables
from historygraph.files.tables import Coded, write_table

LONG = "x" * 500  # far more than is guessed for a cell


def written(style):
    empty = {"n": np.array([], int), "word": Coded(np.array([], int), ())}
    first = {"n": np.array([7, -1, 10**18]), "word": Coded(np.array([1, 0, -1]), ("=a", LONG))}
    second = {"n": np.array([0]), "word": Coded(np.array([0]), ("b",))}
    write_table([empty, first, second], file := io.BytesIO(), style)
    return file.getvalue().decode()


@pytest.mark.parametrize("rows_at_once", [1, 2, 100])
def test_a_table_is_the_same_in_batches_of_any_size(monkeypatch, rows_at_once):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", rows_at_once)
    assert written("tsv") == f"n\tword\n7\t{LONG}\n.\t'=a\n{10**18}\t.\n0\tb\n"
    assert written("bed") == "#" + written("tsv").replace("'", "")
    rows = [(row["n"], row["word"]) for row in json.loads(written("json"))]
    assert rows == [(7, LONG), (None, "=a"), (10**18, None), (0, "b")]
