"""Recognises the alignments of tools that map to a reference, and write a dash where nothing mapped."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import SequenceRecord
from historygraph.runtime.arrays import Bytes

_TELLING_NAME = re.compile(
    r"core\.(full\.)?aln|clean\.(full|core)\.|snippy|gubbins|filtered_polymorphic|(?<![a-z])ska(?![a-z])"
)
_ARMS = range(6, 31, 3)  # the lengths that SKA allows for either half of a split k-mer

# What is read for SKA's signs, which every record of its files has.
_SAMPLED_RECORDS = 8
_SAMPLED_COLUMNS = 1 << 20
_FEWEST_SNPS = 3  # between two arms in lower case, as soft-masking might leave one


class MappingSigns(NamedTuple):
    """What speaks for a mapping tool."""

    tool: str
    is_sure: bool


def mapping_signs(
    records: list[SequenceRecord], gapped: Bytes, sizes: list[int], masked: bool
) -> MappingSigns | None:
    """Return which tool may have written records that have so many bases, or None if none seems to have.

    `masked` says whether some hold an X. Snippy masks with that, and calls its record without dashes
    `Reference`. Either can have other causes, as can the file's name, so it takes two of these to be sure.
    """
    with_dashes = [record for record, size in zip(records, sizes, strict=True) if size < record.length]
    if not with_dashes:
        return None
    rows = [gapped[record.offset : record.offset + record.length] for record in with_dashes]
    lacks_ends = len(with_dashes) >= max(2, len(records) - 1) and _lack_an_arm_at_each_end(rows)
    if lacks_ends or _have_lower_case_arms(rows[:_SAMPLED_RECORDS]):
        return MappingSigns("SKA", is_sure=True)

    has_reference = "Reference" in {record.name for record in records} - {
        record.name for record in with_dashes
    }
    has_telling_name = bool(_TELLING_NAME.search(os.path.basename(records[0].path).lower()))
    signs = masked + has_reference + has_telling_name
    return MappingSigns("a mapping tool such as Snippy, Gubbins or SKA", is_sure=signs > 1) if signs else None


def _lack_an_arm_at_each_end(rows: list[Bytes]) -> bool:
    """Return whether all rows have dashes where no k-mer's middle can lie, and no gap is shorter."""
    arm = min(map(_leading_dashes, rows))
    if arm not in _ARMS or arm != min(_leading_dashes(row[::-1]) for row in rows):
        return False
    short_gap = re.compile(rb"-(?<=[^-]-)-{0,%d}[^-]" % (arm - 2))  # a literal first is faster
    return not any(short_gap.search(row[:_SAMPLED_COLUMNS].tobytes()) for row in rows)


def _leading_dashes(row: Bytes) -> int:
    """Return with how many dashes a row begins. It counts only to one more than the longest arm."""
    head = row[: _ARMS[-1] + 1].tobytes()
    return len(head) - len(head.lstrip(b"-"))


def _have_lower_case_arms(rows: list[Bytes]) -> bool:
    """Return whether single bases stand between two runs of lower case of one length, as SKA writes SNPs."""
    arms = []
    for row in rows:
        edges = np.flatnonzero(np.diff(row[:_SAMPLED_COLUMNS] >= ord("a"), prepend=False, append=False))
        lengths = np.diff(edges)  # of runs in lower and in upper case, by turns
        before = lengths[:-2:2]
        arms.append(before[(lengths[1::2] == 1) & (before == lengths[2::2])])
    found = np.concatenate(arms)
    counts = [np.count_nonzero(found == arm) for arm in _ARMS]
    # Where case is random, the short runs are the common ones.
    return bool(max(counts) >= max(_FEWEST_SNPS, len(found) / 2))
