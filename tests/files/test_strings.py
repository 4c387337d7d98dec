import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from historygraph.files.strings import NameIndex, Strings, decimals, join

words = st.lists(st.text("0123456789aé-", max_size=21), max_size=30)


@given(st.lists(st.integers(0, 2**63 - 1)))
def test_numbers_print_as_python_prints_them(values):
    assert join(b"<", decimals(np.array(values, np.int64)), b">").texts() == [f"<{n}>" for n in values]


@given(words)
def test_numbers_parse_as_python_parses_them(texts):
    expected = [int(text) if text.isdigit() and len(text) <= 18 else -1 for text in texts]
    assert Strings.of(texts).integers().tolist() == expected


@given(words, words)
def test_the_index_finds_what_a_list_finds(names, others):
    repeats = [row for row, name in enumerate(names) if name in names[:row]]
    assert NameIndex.of(Strings.of(names))[1] == min(repeats, default=-1)
    names = list(dict.fromkeys(names))
    found = NameIndex.of(Strings.of(names))[0].find(Strings.of(others + names))
    assert found.tolist() == [names.index(name) if name in names else -1 for name in others + names]
