"""What a leaf says of a join, worked out on plain lists of blocks."""

from collections import Counter

from historygraph.reconstruct.linkage.evidence import APART, ENDS, FAR, NEAR, SILENT, STOPS

TOUCHES = "touches"


def spelled(row):
    """A row without circles as its threads, each a list of steps."""
    seen, found = set(), []
    for start in range(len(row)):
        if -3 < row[start] < 0 and start // 2 not in seen:
            steps = [start]
            while row[steps[-1] ^ 1] >= 0:
                steps.append(int(row[steps[-1] ^ 1]))
            seen.update(step // 2 for step in steps)
            found.append(steps)
    return found


def flank(row, length, side):
    """The sides that face the join, of the blocks behind `side` that make up three stretches."""
    (thread,) = (steps for steps in spelled(row) if side in steps or side ^ 1 in steps)
    if side not in thread:
        thread = [step ^ 1 for step in reversed(thread)]
    sides = []
    for step in thread[thread.index(side) :]:
        if length[step // 2] and sum(length[other // 2] for other in sides) < 3:
            sides.append(step)
    return sides


def verdict(leaf_row, own_length, length, finished, flanks):
    sequence, middle, room = {}, {}, {}
    for number, steps in enumerate(spelled(leaf_row)):
        sizes = [own_length[step // 2] for step in steps]
        for place, step in enumerate(steps):
            sequence[step // 2], middle[step // 2] = number, sum(sizes[:place]) + sizes[place] / 2
            room[step], room[step ^ 1] = sum(sizes[:place]), sum(sizes[place + 1 :])

    def carried(sides):
        """The flank's sides on those sequences that have a third of it."""
        sides_held = [side for side in sides if side // 2 in sequence]
        held = Counter()
        for side in sides_held:
            held[sequence[side // 2]] += own_length[side // 2]
        third = min(sum(length[side // 2] for side in sides), 3) / 3
        return [side for side in sides_held if held[sequence[side // 2]] >= third - 1e-6]

    def distances(ones, others):
        pairs = [(a // 2, b // 2) for a in ones for b in others]
        return [abs(middle[a] - middle[b]) for a, b in pairs if sequence.get(a, -1) == sequence.get(b, -2)]

    left, right = map(carried, flanks)
    if apart := distances(left, right):
        return NEAR if min(apart) <= 6 else FAR
    if min(distances(flanks[0][:1], flanks[1][:1]), default=9) <= 1.5:
        return TOUCHES
    if not (left and right):
        return SILENT
    for sides, held in zip(flanks, (left, right), strict=True):
        if room[held[0]] - sum(length[side // 2] for side in sides[: sides.index(held[0])]) >= 1:
            return APART
    return ENDS if finished else STOPS


def verdicts(leaves, length, flanks):
    """`leaves` are tuples of a row, its blocks' lengths and whether it is finished."""
    found = [verdict(row, own, length, finished, flanks) for row, own, finished in leaves]
    return [(FAR if NEAR in found else STOPS) if said == TOUCHES else said for said in found]
