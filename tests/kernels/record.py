"""Write the list of kernels that `hg compile` and first runs compile ahead.

    python tests/kernels/record.py

This runs the tiny jobs of `jobs.py`, and notes each kernel that they call with the types of its arguments.
Run it after you add, rename or move a kernel or a record that one takes, or change its arguments.
"""

import argparse
import difflib
import importlib
import inspect
import json
import os
import pkgutil
import shutil
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir, contextmanager
from pathlib import Path

import jobs
import numba
from click.testing import CliRunner

import historygraph
from historygraph.cli import hg
from historygraph.cli.compiling import KERNEL_LIST, compile_all
from historygraph.runtime.kernels import jit
from historygraph.runtime.kernels.folders import cache_folder
from historygraph.runtime.kernels.listing import ListedKernel, describe_type, full_name, list_text
from historygraph.runtime.run import usable_cores

COMMAND = "python tests/kernels/record.py"
HERE = Path(__file__).resolve().parent
INPUTS = [*(HERE / "inputs").iterdir(), HERE.parents[1] / "data" / "example.maf"]
RARE = "input: "  # starts the name of a job that is no command line
UNREACHED = f"""No job calls these kernels. For each, do one of the following, and run `{COMMAND}`:
- add a command or an input to tests/kernels/jobs.py that reaches the kernel;
- if no tiny input can, add a call of it to RARE_CALLS there;
- if only kernels call it, make it a @helper."""


class Recorder:
    """Notes which jobs call each kernel, with which signatures."""

    def __init__(self):
        self.kernels = []
        self.job = None  # the name of the one that is running
        self.callers = defaultdict(set)  # by kernel and signature

    def watch_every_kernel(self):
        """Import the whole package, with a `WatchedKernel` in the place of each kernel."""
        compile_kernel = jit.kernel

        def watched(function):
            self.kernels.append(compile_kernel(function))
            return WatchedKernel(self.kernels[-1], self)

        jit.kernel = watched
        for module in pkgutil.walk_packages(historygraph.__path__, "historygraph."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)

    def unreached(self):
        """Return the names of the kernels that no job has called."""
        reached = {kernel for kernel, _ in self.callers}
        return [full_name(kernel.py_func) for kernel in self.kernels if kernel not in reached]

    def entries(self):
        """Return the list's entries, in an order that depends on nothing else."""
        entries = []
        for (kernel, signature), callers in self.callers.items():
            commands = {job for job in callers if not job.startswith(RARE)}
            arguments = [describe_type(kind) for kind in signature]
            # A rare input is named only to say why a kernel that no common command needs is listed.
            entry = ListedKernel(full_name(kernel.py_func), arguments, sorted(commands or callers))
            _, read_back = entry.resolve()
            assert read_back == signature, f"the list cannot hold the signature of {entry.kernel}"
            entries.append(entry)
        return sorted(entries, key=lambda entry: (entry.kernel, json.dumps(entry.arguments)))


class WatchedKernel:
    """Takes a kernel's calls from Python. To Numba, and so to other kernels, it is the kernel itself."""

    def __init__(self, kernel, recorder):
        self._kernel = kernel
        self._recorder = recorder
        self._parameters = inspect.signature(kernel.py_func)

    def __getattr__(self, name):
        return getattr(self._kernel, name)

    def __call__(self, *arguments, **named):
        in_order = self._parameters.bind(*arguments, **named).args
        signature = tuple(map(numba.typeof, in_order))
        self._recorder.callers[self._kernel, signature].add(self._recorder.job)
        return self._kernel(*in_order)


@contextmanager
def fresh_folder(window=None):
    """Work in a new folder that holds the inputs, with windows of the given size."""
    os.environ["HISTORYGRAPH_WINDOW"] = str(window or "")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for path in INPUTS:
            shutil.copyfile(path, path.name)
        yield


def run_command(line):
    result = CliRunner().invoke(hg, line.split(), catch_exceptions=False)
    if result.exit_code:
        sys.exit(f"`hg {line}` failed:\n{result.output}")


def run_jobs(recorder):
    for script in jobs.COMMON_SCRIPTS:
        with fresh_folder():
            for line in script:
                recorder.job = line
                run_command(line)
    for rare in jobs.RARE_INPUTS:
        recorder.job = RARE + rare.name
        with fresh_folder(rare.window):
            for line in rare.script:
                run_command(line)
    for name, call in jobs.RARE_CALLS.items():
        recorder.job = RARE + name
        call()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the list is stale")
    options = parser.parse_args()

    cache_folder()  # settle it now, since it may be named from this folder, which the jobs leave
    compile_all(usable_cores())  # the jobs would compile on one core what the old list has right
    recorder = Recorder()
    recorder.watch_every_kernel()
    run_jobs(recorder)

    entries = recorder.entries()
    text = list_text(entries, COMMAND)
    faults = []
    if options.check:
        listed = KERNEL_LIST.read_text()
        if listed != text:
            changes = difflib.unified_diff(listed.splitlines(), text.splitlines(), lineterm="", n=2)
            faults += [*changes, f"{KERNEL_LIST.name} is stale. Run `{COMMAND}`, and commit the file."]
    else:
        KERNEL_LIST.write_text(text)
        print(f"Listed {len(entries)} signatures of {len(recorder.kernels)} kernels in {KERNEL_LIST}")
    if recorder.unreached():
        faults += [UNREACHED, *recorder.unreached()]
    return "\n".join(faults) or 0


if __name__ == "__main__":
    sys.exit(main())
