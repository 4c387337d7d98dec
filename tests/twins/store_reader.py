"""A reader of format 2 that follows docs/formats/store.md, and uses no code of the package."""

import json
import sys
import zlib
from itertools import accumulate

import numpy as np

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

BLOCK = 4_194_304


def read_records(data):
    """By name, the values of each record."""
    found = {}
    while data:
        line, _, data = data.partition(b"\n")
        name, kind, count, size = line.decode().split()
        values, data = np.frombuffer(zstd.decompress(data[: int(size)]), kind), data[int(size) :]
        assert len(values) == int(count)
        found.setdefault(name, []).append(values)
    return found


def arrays(data):
    return {name: np.concatenate(records).tolist() for name, records in read_records(data).items()}


def numbers(stream):
    number = shift = 0
    for byte in stream:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield number
            number = shift = 0


def differences(stream):
    return (-(number + 1) // 2 if number % 2 else number // 2 for number in numbers(stream))


def read_labels(own, parent):
    """Per vertex its start and length, and per letter of an allele its model's, or None."""
    lists, lengths, labels, model = {}, differences(own["length"]), [], []
    for root, code in enumerate(own["allele"]):
        while parent[root] >= 0:
            root = parent[root]
        alleles = lists.setdefault(root, [])
        if code < 254:
            alleles.insert(0, alleles.pop(code))
            labels.append(alleles[0])
            continue
        start, front = alleles[0] if alleles else (None, 0)
        length = front + next(lengths)
        labels.append((len(model) if code == 254 else -1, length))
        if code == 254:
            alleles.insert(0, labels[-1])
            model += [start + at if length == front else None for at in range(length)]
    return labels, model


def places(stream, start):
    return list(accumulate((number + 1 for number in numbers(stream.tolist())), initial=start - 1))[1:]


def read_letters(records, model, size):
    letters, model = bytearray(), model + [None] * (size - len(model))
    for plain, skip, change in zip(records["plain"], records["skip"], records["change"], strict=True):
        changes, plain = (
            dict(zip(places(skip, len(letters)), change.tolist(), strict=True)),
            (b"ACTG"[byte >> shift & 3] for byte in plain.tolist() for shift in (0, 2, 4, 6)),
        )
        for at in range(len(letters), min(len(letters) + BLOCK, size)):
            letters.append((next(plain) if model[at] is None else letters[model[at]]) ^ changes.get(at, 0))
    for block, lower in enumerate(records.get("lower", ())):
        edges = [*places(lower, block * BLOCK), min((block + 1) * BLOCK, size)]
        for start, end in zip(edges[::2], edges[1::2], strict=False):
            letters[start:end] = bytes(letter | 32 for letter in letters[start:end])
    return bytes(letters)


def read_window(data, size):
    """As `twins.windows.spelled_out` gives the columns."""
    own = arrays(data)
    parent, runs, added = (
        list(accumulate(differences(own["parent"]))),
        numbers(own["genome"]),
        len(own["bridge_child"]),
    )
    genome = [genome - 1 for genome, count in zip(runs, runs, strict=True) for _ in range(count)]
    partner = [-1] * (2 * (len(parent) + added))
    for side, below in enumerate(numbers(own["partner"])):
        if below:
            partner[side], partner[side - below] = side - below, side
    labels, model = read_labels(own, parent)
    letters = read_letters(read_records(data), model, size)
    parent += own["bridge_parent"]
    for vertex, child in enumerate(own["bridge_child"], len(labels)):
        if child >= 0:
            parent[child] = vertex
    gaps = zip(accumulate(own["gap_side"]), own["gap_length"], own["gap_text"], strict=True)
    return {
        "parent": parent,
        "partner": partner,
        "genome": genome + [-1] * added,
        "length": [length for _, length in labels] + own["bridge_length"],
        "labels": [None if at < 0 else letters[at : at + length].decode() for at, length in labels]
        + [None] * added,
        "gaps": [(side, length, None if at < 0 else letters[at : at + length]) for side, length, at in gaps],
    }


def read_graph(store, part):
    """The columns of the whole graph."""
    folder = store / json.loads((store / "manifest.json").read_text())[part]["folder"]
    index, data = arrays((folder / "index").read_bytes()), (folder / "windows").read_bytes()
    whole = {name: [None] * sum(index["number_size"]) for name in ("parent", "genome", "length", "labels")}
    partner, gaps, ports = [-1] * 2 * len(whole["parent"]), [], []
    for window, size in enumerate(index["window_size"]):
        assert zlib.crc32(data[:size]) == index["window_crc32"][window]
        own, data = read_window(data[:size], index["window_bases"][window]), data[size:]
        runs = range(*index["number_first"][window : window + 2])
        number = [index["number_start"][run] + at for run in runs for at in range(index["number_size"][run])]
        side = [2 * vertex + end for vertex in number for end in (0, 1)]
        own["parent"] = [-1 if above < 0 else number[above] for above in own["parent"]]
        for name, column in whole.items():
            for vertex, value in zip(number, own[name], strict=True):
                column[vertex] = value
        for one, other in zip(side, own["partner"], strict=True):
            partner[one] = -1 if other < 0 else side[other]
        gaps += [(side[at], *rest) for at, *rest in own["gaps"]]
        ports += [side[at] for at in index["port_side"][slice(*index["port_first"][window : window + 2])]]
    for one, mate in zip(ports, index["port_mate"], strict=True):
        partner[one] = ports[mate]
    return whole | {"partner": partner, "gaps": sorted(gaps)}
