"""The steps of P and W lines, parsed into a spool.

A long line is cut between steps into *chunks*, so that threads can share it. A short line is one chunk.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.strings import NameIndex, Strings, find_name, join
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.ids import PathIds, SegmentSteps, StepIndices
from historygraph.formats.gfa.segments import no_such_segment
from historygraph.runtime.arrays import Counts, Groups, Mask, offsets, ranges
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_BYTES_AT_ONCE = 1 << 21

# A P line reads `1+,2-;3+`, where `;` is a jump. A name may hold commas, but not after a sign.
_PLUS = ord("+")
_MINUS = ord("-")
_COMMA = ord(",")
_SEMICOLON = ord(";")
_BETWEEN_P_STEPS = re.compile(rb"(?<=[+-])[,;](?=.)")

# A W line reads `>1<2>3`.
_FORWARD = ord(">")
_BACKWARD = ord("<")
_BETWEEN_W_STEPS = re.compile(rb"(?=[><])")


class _ParsedSteps(NamedTuple):
    """What a batch of chunks holds."""

    steps: SegmentSteps
    jumped: Mask  # per step: whether `;` comes before it
    counts: Counts  # per chunk: its steps
    bad: Strings  # per chunk: the step that ended it too soon, if any


def parse_steps(
    texts: Strings, p_count: int, index: NameIndex, run: Run
) -> tuple[Groups, StepIndices, dict[int, str]]:
    """Return the steps of each path, those that follow a `;`, and why some paths cannot be read.

    The first `p_count` texts are of P lines, and the others of W lines.
    """
    chunks, path = _cut_into_chunks(texts, p_count)
    is_walk = path >= p_count
    # The names are copied out of the text, which can then leave resident memory.
    index = index._replace(names=join(index.names))
    batches = [slice(low, high) for low, high in ranges(offsets(chunks.length), _BYTES_AT_ONCE)]

    spool = run.spool()
    step_counts = np.zeros(texts.size, np.int64)
    jumps = [np.empty(0, np.int64)]
    faults: dict[int, str] = {}
    results = run.map(_parse_batch, batches, index, chunks, is_walk)
    for batch, parsed in zip(batches, results, strict=True):
        steps_before = spool.size // parsed.steps.itemsize
        jumps.append(steps_before + np.flatnonzero(parsed.jumped))
        spool.append(parsed.steps.view(np.uint8))
        np.add.at(step_counts, path[batch], parsed.counts)
        for row in np.flatnonzero(parsed.bad.length).tolist():
            chunk = batch.start + row
            faults.setdefault(int(path[chunk]), _explain(parsed.bad.text(row), is_walk[chunk]))
        release(texts.pool)
    steps = Groups(offsets(step_counts), spool.finish().view(np.int32))
    return steps, np.concatenate(jumps), faults


def _cut_into_chunks(texts: Strings, p_count: int) -> tuple[Strings, PathIds]:
    """Return the chunks of all paths in order, and the path of each."""
    rows = np.array(list(_chunk_rows(texts, p_count)), np.int64).reshape(-1, 3)
    path, start, length = rows.T.copy()
    return Strings(texts.pool, start, length), path


def _chunk_rows(texts: Strings, p_count: int) -> Iterator[tuple[int, int, int]]:
    """Yield the path, the start and the length of each chunk."""
    stops = (texts.start + texts.length).tolist()
    for path, start in enumerate(texts.start.tolist()):
        stop = stops[path]
        between_steps = _BETWEEN_P_STEPS if path < p_count else _BETWEEN_W_STEPS
        while start + _BYTES_AT_ONCE < stop:
            cut = between_steps.search(texts.pool.data, start + _BYTES_AT_ONCE, stop)
            if not cut:
                break
            yield path, start, cut.start() - start
            start = cut.end()
            release(texts.pool)
        yield path, start, stop - start


def _parse_batch(index: NameIndex, chunks: Strings, is_walk: Mask, batch: slice) -> _ParsedSteps:
    """Return the steps of some consecutive chunks."""
    chunks = chunks.take(batch)
    most_steps = int(chunks.length.sum()) // 2 + 1  # a step has a name and a sign
    parsed = _ParsedSteps(
        steps=np.empty(most_steps, np.int32),
        jumped=np.empty(most_steps, np.bool_),
        counts=np.zeros(chunks.size, np.int64),
        bad=Strings(chunks.pool, np.zeros(chunks.size, np.int64), np.zeros(chunks.size, np.int64)),
    )
    count = _parse(index, chunks, is_walk[batch], parsed)
    return parsed._replace(steps=parsed.steps[:count], jumped=parsed.jumped[:count])


def _explain(step: str, walk: bool) -> str:
    """Return the message for a step that could not be parsed."""
    if walk and step[0] in "><" and step[1:]:
        return no_such_segment(step[1:])
    if not walk and step[-1] in "+-" and step[:-1]:
        return no_such_segment(step[:-1])
    form = ">1<2>3" if walk else "1+,2-,3+"
    return f"cannot read the step {quoted_input(step)}. Write steps like {form}. Is the file truncated?"


@kernel
def _parse(index: NameIndex, chunks: Strings, is_walk: Mask, parsed: _ParsedSteps) -> int:
    """Fill `parsed` and return the number of steps. A chunk ends at its first bad step."""
    text = chunks.pool
    count = 0
    for chunk in range(len(is_walk)):
        walk = is_walk[chunk]
        count_before = count
        start = chunks.start[chunk]
        stop = start + chunks.length[chunk]
        while start < stop:
            # The step is `text[start:end]`: a name, and a sign before or after it.
            end = start + 1
            if walk:
                while end < stop and text[end] != _FORWARD and text[end] != _BACKWARD:
                    end += 1
                name_start = start + 1
                next_start = end
                reverse = text[start] == _BACKWARD
                has_sign = reverse or text[start] == _FORWARD
            else:
                # A separator at the very end stays in the last step, which makes that a bad one.
                while end < stop and not (
                    (text[end] == _COMMA or text[end] == _SEMICOLON)
                    and (text[end - 1] == _PLUS or text[end - 1] == _MINUS)
                    and end + 1 < stop
                ):
                    end += 1
                name_start = start
                next_start = end + 1
                reverse = text[end - 1] == _MINUS
                has_sign = reverse or text[end - 1] == _PLUS
            name_length = end - start - 1
            segment = find_name(index, text, name_start, name_start + name_length)
            if segment < 0 or not has_sign:
                parsed.bad.start[chunk] = start
                parsed.bad.length[chunk] = end - start
                break
            parsed.steps[count] = 2 * segment + reverse
            # The byte before a chunk is still in the text, so a cut loses no jump.
            parsed.jumped[count] = not walk and text[start - 1] == _SEMICOLON
            count += 1
            start = next_start
        parsed.counts[chunk] = count - count_before
    return count
