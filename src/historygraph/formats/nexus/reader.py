"""The matrix of a NEXUS file as an alignment, through Biopython.

Biopython refuses commands that it does not know and many names that programs write, and never returns from a
quote that is not closed. So it is shown only the matrix, with the usual signs and with keys for names.
"""

from __future__ import annotations

import io
import re
from itertools import pairwise
from typing import NamedTuple

from Bio.Nexus import Nexus

from historygraph.files.text import Input, quoted_input
from historygraph.formats.fasta.matrix import NamedRow, is_dna, read_matrix, whole_text, with_dots_spelled
from historygraph.formats.newick import unquoted
from historygraph.formats.nexus.trees import commands, first_tree, line_at
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_BLOCKS_OF_MATRIX = ("taxa", "data", "characters")
_NUCLEOTIDES = ("dna", "rna", "nucleotide")
# What the format may give a sign of its own, and the sign that Biopython is shown for it
_USUAL_SIGNS = {"missing": "?", "matchchar": ".", "gap": "-"}
_KEY = re.compile(r"row[0-9]+_")
_LONGEST_REASON = 100  # characters of Biopython's, which may quote a whole row


class _Matrix(NamedTuple):
    """A `matrix` command, and what came before it."""

    line: int
    settings: dict[str, str]  # those of `dimensions` and `format`; one without a value has "yes"
    tokens: list[re.Match[str]]


def read_nexus(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a NEXUS file's matrix, and its tree if it has one."""
    text = whole_text(file, run)
    part = read_matrix(_rows(text, file.path), text, file.path, reading, run)
    try:
        part.alignment.tree = first_tree(text, file.path)
    except InputError as error:
        part.notices.append(f"{file.path}: its tree is not used: {error.cause}")
    return part


def _rows(text: str, path: str) -> list[NamedRow]:
    """Return the rows of the one matrix, with the signs of aligned FASTA."""
    line, settings, tokens = _find_matrix(text, path)
    datatype = settings.get("datatype", "dna").lower()
    if datatype not in _NUCLEOTIDES:
        raise InputError(f"the datatype of this matrix is {quoted_input(datatype)}. Give DNA.", path, line)
    if settings.get("transpose", "no").lower() != "no" or "nolabels" in settings:
        raise InputError("this matrix is transposed or has no names. Save it as FASTA.", path, line)

    plain_rows, names = _plain_rows(text, tokens, settings)
    interleave = "no" if settings.get("interleave", "no").lower() == "no" else "yes"
    # Dots pass as missing data, for Biopython would take quadratic time to spell them.
    dots = "missing=." if "matchchar" in settings else ""
    if dots:
        plain_rows = plain_rows.replace("?", "N")
    counts = (f"{key}={settings[key]}" for key in ("ntax", "nchar") if settings.get(key, "").isdecimal())
    block = (
        f"#NEXUS\nbegin data;\ndimensions {' '.join(counts)};\n"
        f"format datatype={datatype} interleave={interleave} {dots};\nmatrix\n{plain_rows};\nend;\n"
    )
    try:
        nexus = Nexus.Nexus(io.StringIO(block))
    except Exception as error:  # on bad input, Biopython raises errors of many kinds
        reason = str(error)[:_LONGEST_REASON] if isinstance(error, Nexus.NexusError) else "a row is malformed"
        reason = _KEY.sub(lambda key: names.get(key[0], key[0]), reason)
        cause = f"the matrix does not fit its dimensions and format: {reason!r}. Correct it."
        raise InputError(cause, path, line) from None
    rows = [
        NamedRow(names.get(key, key), str(nexus.matrix[label]))
        for key, label in zip(nexus.unaltered_taxlabels, nexus.taxlabels, strict=True)
    ]
    if "." in rows[0].letters:
        raise InputError("the first row has the match character. Spell out its bases.", path, line)
    return with_dots_spelled(rows)


def _find_matrix(text: str, path: str) -> _Matrix:
    """Return the one matrix of a file."""
    block = ""
    settings: dict[str, str] = {}
    matrix = None
    for keyword_token, *tokens in commands(text):
        keyword = keyword_token[0].lower()
        if keyword == "begin" and tokens:
            block = tokens[0][0].lower()
        elif block not in _BLOCKS_OF_MATRIX:
            continue
        elif keyword in ("dimensions", "format"):
            settings = settings | _settings_in([token[0] for token in tokens[:-1]])
        elif keyword == "matrix":
            line = line_at(text, keyword_token.start())
            if matrix:
                raise InputError("this is a second matrix. Give each in a file of its own.", path, line)
            matrix = _Matrix(line, settings, tokens[:-1])
    if not matrix:
        cause = "this NEXUS file holds no whole matrix. Is it truncated? Give a tree with --tree."
        raise InputError(cause, path)
    return matrix


def _settings_in(words: list[str]) -> dict[str, str]:
    """Return the settings among the words of a command, each of which is `key` or `key = value`."""
    settings = {}
    key = ""
    for previous, word in pairwise(["", *words]):
        if previous == "=":
            settings[key] = unquoted(word)
        elif word != "=":
            key = word.lower()
            settings[key] = "yes"
    return settings


def _plain_rows(
    text: str, tokens: list[re.Match[str]], settings: dict[str, str]
) -> tuple[str, dict[str, str]]:
    """Return a matrix with the usual signs and with keys for names, and the name of each key.

    A line's first word is a name, unless it may be bases. Then Biopython tells which it is.
    """
    signs = {
        settings[key]: sign
        for key, sign in _USUAL_SIGNS.items()
        if re.fullmatch(r"[\W_]", settings.get(key, ""))
    }
    as_usual = str.maketrans(
        {"{": "(", "}": ")", **signs}
    )  # either bracket holds the bases that a site may have
    key_of_name: dict[str, str] = {}
    words: list[str] = []
    previous_end = 0
    for token in tokens:
        opens_line = not words or text.find("\n", previous_end, token.start()) >= 0
        previous_end = token.end()
        word = token[0].translate(as_usual)
        if word[0] in "'\"" or (opens_line and not is_dna(re.sub("[()]", "", word))):
            word = key_of_name.setdefault(unquoted(token[0]), f"row{len(key_of_name)}_")
        words.append(f"\n{word}" if opens_line else word)
    return " ".join(words), {key: name for name, key in key_of_name.items()}
