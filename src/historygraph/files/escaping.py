"""Names from the input, spelled so that they stay one word or one cell of an output."""

from __future__ import annotations

import re

_BREAKS_WORD = re.compile(r"[\s\x00-\x1f\x7f-\x9f]")
_BREAKS_CELL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_STARTS_FORMULA = ("=", "+", "-", "@", '"')


def percent_encoded(unsafe: re.Pattern[str], name: str) -> str:
    """Return a name in which each byte of what matches `unsafe` is written as `%XX`."""
    return unsafe.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)


def header_word(name: str) -> str:
    """Return a name as one word of a header line: blanks and control characters are percent-encoded."""
    return percent_encoded(_BREAKS_WORD, name)


def bed_cell(name: str) -> str:
    """Return a name as one cell of a BED, which programs read as it stands."""
    return percent_encoded(_BREAKS_CELL, name)


def table_cell(name: str) -> str:
    """Return a name as one cell of a TSV. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = bed_cell(name)
    return f"'{text}" if text.lstrip().startswith(_STARTS_FORMULA) else text
