"""Whole processes on the clock, and Markdown tables of what they took."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from historygraph.store.reader import Store

HG = [sys.executable, "-m", "historygraph"]
MB = 10**6

# A child's peak memory starts at its parent's, so a small process stands between us and it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
seconds = time.perf_counter() - start
print(f"\\n{seconds} {usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}", file=sys.stderr)
sys.exit(status != 0)
"""
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Failure(Exception):
    """Something that a set needs is missing, or a process failed."""


class Process(NamedTuple):
    seconds: float
    processor_seconds: float
    memory: int  # peak resident bytes
    output: str
    compiled: bool  # whether it said that it compiled kernels


class Job(NamedTuple):
    """Our commands on one store, one process each."""

    processes: dict[str, Process]
    stages: dict[str, dict[str, float]]  # by command
    store: Path

    @property
    def seconds(self):
        return sum(process.seconds for process in self.processes.values())

    @property
    def processor_seconds(self):
        return sum(process.processor_seconds for process in self.processes.values())

    @property
    def memory(self):
        return max(process.memory for process in self.processes.values())

    @property
    def stage_seconds(self):
        return sum(sum(stages.values()) for stages in self.stages.values())


def measure(*command, **environment):
    words = [str(word) for word in command]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *words],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    errors, _, figures = done.stderr.rstrip().rpartition("\n")
    if done.returncode:
        raise Failure(f"`{' '.join(words)}` failed:\n{done.stdout[-1000:]}{errors[-2000:] or figures}")
    *seconds, peak = figures.split()
    return Process(*map(float, seconds), int(peak) * _MAXRSS_UNIT, done.stdout, "Compiling kernels" in errors)


def median(trial, repeats):
    """The trial of median time."""
    return sorted((trial() for _ in range(repeats)), key=lambda result: result.seconds)[(repeats - 1) // 2]


def _run_job(store, commands):
    """Commands on a fresh store. Of two, the first has the import's stages, and the second the others."""
    shutil.rmtree(store, ignore_errors=True)
    processes = {command[0]: measure(*HG, *command, "-g", store) for command in commands}
    timings = [made["timings"] for made in Store(store).provenance().values()]
    if len(processes) == 1:
        timings = [{stage: seconds for part in timings for stage, seconds in part.items()}]
    return Job(processes, dict(zip(processes, timings, strict=True)), store)


def warm_job(store, commands):
    """The commands on a fresh store, and once more if kernels had to be compiled."""
    job = _run_job(store, commands)
    return _run_job(store, commands) if any(each.compiled for each in job.processes.values()) else job


def print_table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), flush=True)


def print_stages(jobs):
    """Seconds by stage, with a column for each of the named jobs."""
    rows = {}
    for name, job in jobs.items():
        for command, stages in job.stages.items():
            rest = {"start-up, store and output": job.processes[command].seconds - sum(stages.values())}
            for stage, seconds in (stages | rest).items():
                rows.setdefault(f"`{command}`: {stage}", Counter())[name] = seconds
    cells = ([stage, *(f"{row[name]:.2f}" for name in jobs)] for stage, row in rows.items())
    print_table("Seconds by stage", ["Stage", *jobs], cells)


def usage(result):
    """The cells for wall time and peak memory."""
    return f"{result.seconds:.2f} s", f"{result.memory / MB:,.0f} MB"


def _figure(value, unit):
    """A count as it is, and any other number with two decimals."""
    number = f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
    return f"{number} {unit}".rstrip()


class Targets:
    """Collects figures with their limits. Those of a scaled run are shown, but not judged."""

    def __init__(self, judged):
        self.judged, self.rows, self.missed = judged, [], False

    def at_most(self, name, value, limit, unit=""):
        self._add(name, _figure(value, unit), f"at most {limit:,g}", value <= limit)

    def at_least(self, name, value, limit, unit=""):
        self._add(name, _figure(value, unit), f"at least {limit:,g}", value >= limit)

    def between(self, name, value, least, most, unit=""):
        self._add(name, _figure(value, unit), f"{least:,g} to {most:,g}", least <= value <= most)

    def _add(self, name, value, limit, met):
        self.rows.append([name, value, limit, ("met" if met else "MISSED") if self.judged else "not judged"])
        self.missed |= self.judged and not met

    def print(self):
        if self.rows:
            print_table("Targets", ["Figure", "Measured", "Target", ""], self.rows)
        self.rows = []


def run_sets(sets, bench, scratch=None):
    """Run named methods, each on a new `bench(folder, targets)`. Return whether any failed or missed."""
    targets = Targets(judged=True)
    failed = False
    for name, method in sets.items():
        print(f"\n## {name}\n\n{method.__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            try:
                method(bench(Path(folder), targets))
            except Failure as failure:
                print(f"\nFAILED: {failure}")
                failed = True
        targets.print()
    return failed or targets.missed
