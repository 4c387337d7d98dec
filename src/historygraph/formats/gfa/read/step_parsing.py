"""The steps of P and W lines, parsed into a spool. Threads share a long line, which is cut between steps."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Index, Strings, find_name, join
from historygraph.files.text import excerpt
from historygraph.formats.gfa.segments import no_such_segment
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_BYTES_AT_ONCE = 1 << 21
_PLUS, _MINUS, _COMMA, _SEMICOLON, _FORWARD, _BACKWARD = b"+-,;><"
_BETWEEN_NAMED, _BETWEEN_WALKED = re.compile(rb"(?<=[+-])[,;](?=.)"), re.compile(rb"(?=[><])")


class _Parsed(NamedTuple):
    """What some parts of lines hold."""

    steps: Array
    jumped: Array  # per step: whether `;` comes before it
    sizes: Array  # per part: its steps
    bad: Strings  # per part: the step that ended it too soon


def parse_steps(texts: Strings, named: int, index: Index, run: Run) -> tuple[Groups, Array, dict[int, str]]:
    """The steps of each path, the positions of those after a `;`, and why some paths cannot be read.

    The first `named` texts are of P lines, and the others of W lines.
    """
    path, start, length = np.array(list(_parts(texts, named)), np.int64).reshape(-1, 3).T.copy()
    parts, is_walk = Strings(texts.pool, start, length), path >= named
    index = index._replace(names=join(index.names))  # the text does not stay resident
    batches = [slice(*batch) for batch in ranges(offsets(length), _BYTES_AT_ONCE)]
    spool, sizes = run.spool(), np.zeros(texts.size, np.int64)
    jumps, faults = [np.empty(0, np.int64)], dict[int, str]()
    for batch, found in zip(batches, run.map(_parse_batch, batches, index, parts, is_walk), strict=True):
        jumps.append(spool.size // found.steps.itemsize + np.flatnonzero(found.jumped))
        spool.append(found.steps.view(np.uint8))
        np.add.at(sizes, path[batch], found.sizes)
        for row in np.flatnonzero(found.bad.length).tolist():
            faults.setdefault(int(path[batch][row]), _explain(found.bad.text(row), is_walk[batch][row]))
        release(texts.pool)
    return Groups(offsets(sizes), spool.finish().view(np.int32)), np.concatenate(jumps), faults


def _parts(texts: Strings, named: int) -> Iterator[tuple[int, int, int]]:
    """The path, start and length of each part."""
    rows = zip(texts.start.tolist(), (texts.start + texts.length).tolist(), strict=True)
    for path, (start, stop) in enumerate(rows):
        between = _BETWEEN_NAMED if path < named else _BETWEEN_WALKED
        while start + _BYTES_AT_ONCE < stop and (
            cut := between.search(texts.pool.data, start + _BYTES_AT_ONCE, stop)
        ):
            yield path, start, cut.start() - start
            start = cut.end()
            release(texts.pool)
        yield path, start, stop - start


def _parse_batch(index: Index, parts: Strings, is_walk: Array, batch: slice) -> _Parsed:
    parts = parts.take(batch)
    most = int(parts.length.sum()) // 2 + 1
    sizes, start, length = np.zeros((3, parts.size), np.int64)
    found = _Parsed(
        np.empty(most, np.int32), np.empty(most, np.bool_), sizes, Strings(parts.pool, start, length)
    )
    count = _parse(index, parts, is_walk[batch], found)
    return found._replace(steps=found.steps[:count], jumped=found.jumped[:count])


def _explain(step: str, walk: bool) -> str:
    if walk and step[0] in "><" and step[1:]:
        return no_such_segment(step[1:])
    if not walk and step[-1] in "+-" and step[:-1]:
        return no_such_segment(step[:-1])
    form = ">1<2>3" if walk else "1+,2-,3+"
    return f"cannot read the step {excerpt(step)}. Write steps like {form}. Is the file truncated?"


@kernel
def _parse(index: Index, parts: Strings, is_walk: Array, found: _Parsed) -> int:
    """Returns the number of steps. A name in a P line may hold commas, but not after a sign."""
    text, count = parts.pool, 0
    for part in range(len(is_walk)):
        at, walk, first = parts.start[part], is_walk[part], count
        stop = at + parts.length[part]
        while at < stop:
            end = at + 1
            if walk:
                while end < stop and text[end] != _FORWARD and text[end] != _BACKWARD:
                    end += 1
                name, after, reverse = at + 1, end, text[at] == _BACKWARD
                oriented = reverse or text[at] == _FORWARD
            else:
                while end < stop and not (
                    (text[end] == _COMMA or text[end] == _SEMICOLON)
                    and (text[end - 1] == _PLUS or text[end - 1] == _MINUS)
                    and end + 1 < stop
                ):
                    end += 1
                name, after, reverse = at, end + 1, text[end - 1] == _MINUS
                oriented = reverse or text[end - 1] == _PLUS
            segment = find_name(index, text, name, name + end - at - 1)
            if segment < 0 or not oriented:
                found.bad.start[part], found.bad.length[part] = at, end - at
                break
            found.steps[count] = 2 * segment + reverse
            found.jumped[count] = not walk and text[at - 1] == _SEMICOLON
            count += 1
            at = after
        found.sizes[part] = count - first
    return count
