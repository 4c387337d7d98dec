"""Small graphs in which anything happens."""

import random


def tangle(seed):
    """A GFA whose paths lose, turn, copy and move segments, and may be in pieces or circles."""
    rng = random.Random(seed)
    lines = [f"S\t{n}\t{''.join(rng.choices('ACGT', k=rng.randint(1, 5)))}" for n in range(1, 8)]
    paths = [list(range(1, 8))]
    for _ in range(rng.randint(1, 4)):
        (low, high), path = sorted(rng.sample(range(8), 2)), list(rng.choice(paths))
        run = path[low:high]
        path[low:high] = rng.choice([[], run * 2, [-step for step in run[::-1]], rng.choice(paths)[low:high]])
        paths.append(path + rng.choice([[], [], run]) or [1])
    for genome, path in enumerate(paths):
        end = rng.choice([0, 0, rng.randrange(len(path))])
        for contig, part in enumerate(filter(None, (path[:end], path[end:]))):
            steps = ",".join(f"{abs(step)}{'+-'[step < 0]}" for step in part)
            lines.append(f"P\tg{genome}#1#c{contig}\t{steps}\t*")
    return "\n".join(lines) + "\n"
