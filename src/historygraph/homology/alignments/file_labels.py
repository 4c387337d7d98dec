"""What to call a genome or a gene that nothing names but its file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from historygraph.model.leaf_names import file_stem

_SUFFIX = re.compile(
    r"(?<=.)\.(?:maf|taf|paf|chain|aln|afa|phy|phylip|nex|nexus|nxs|clustal|tsv|csv|txt|gff3?)$",
    re.IGNORECASE,
)
# What BUSCO and its users put in the names of its tables and folders
_BUSCO_WORDS = re.compile(
    r"[._-]?full_table(?:_busco_format)?|[._-]busco(?![a-z])|^busco(?![a-z])", re.IGNORECASE
)


def file_labels(paths: Sequence[str]) -> dict[str, str]:
    """Return a name of its own for each file: its stem, or else the nearest folder that tells all apart.

    >>> list(file_labels(["in/s1.maf.gz", "in/s2.maf"]).values())
    ['s1', 's2']
    >>> list(file_labels(["s1/out/contigs.fa", "s2/out/contigs.fa"]).values())
    ['s1', 's2']
    """
    upward = {path: os.path.abspath(path).split(os.sep)[::-1] for path in paths}
    for level in zip(*upward.values(), strict=False):
        labels = [_label(name) for name in level]
        if len(set(labels) - {""}) == len(upward):
            return dict(zip(upward, labels, strict=True))
    return {path: re.sub(r"[\s/]+", "_", path) for path in upward}


def _label(name: str) -> str:
    """Return the name of a file or folder, less what says only which format it holds."""
    stem = file_stem(_SUFFIX.sub("", file_stem(name)))
    return file_stem(_BUSCO_WORDS.sub("", stem)).strip("._-")
