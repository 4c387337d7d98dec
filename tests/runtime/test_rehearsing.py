"""A rehearsal takes a process of its own, so these jobs run as a script."""

import json
import os
import subprocess
import sys

import numpy as np

from historygraph.runtime.kernels.interpreting import interpret
from historygraph.runtime.kernels.jit import kernel, prefetch, wide
from historygraph.runtime.random import new_state, uniform

SCRIPT = """
import json
import numpy as np
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.kernels.rehearsing import Rehearsal

totals, results = set(), []
rehearsal = Rehearsal(2, lambda done, total: totals.add(total))

@kernel
def first(values):
    return values[0] + 1
@kernel
def unlike_python(values):
    return values[0] / 0.0
@kernel
def last(value):
    return 2 * value
@kernel
def unused():
    pass

def job():
    values = np.array([first(np.array([255], np.uint8))], np.float64)
    results.append(last(unlike_python(values) > 0) + last(values[0]))

rehearsal.compile([job])
print(json.dumps([sorted(totals), results[-1], rehearsal.outcome()]))
"""


def test_a_job_is_rehearsed_past_missing_kernels_until_it_runs_on_machine_code(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    outcome = {"kernels": 4, "compiled": 4, "lost": 0, "unreached": ["__main__.unused"]}
    assert json.loads(done.stdout) == [[2, 4], 514, outcome]
    assert len(list(tmp_path.glob("historygraph/*"))) == 4


@kernel
def stir(small, state):
    total = 0
    for index in range(np.uint64(len(small))):
        prefetch(small, index + 100)
        total += wide(small[index]) << 9 | int(1000 * uniform(state))
        small[index] = small[index] * 77 - 300
    return total, state[0] >> np.uint64(3)


def test_interpreted_integers_widen_and_wrap_like_compiled_ones():
    compiled, interpreted = ((np.arange(250, 256).astype(np.uint8), new_state(1)) for _ in range(2))
    assert interpret(stir, interpreted) == stir(*compiled)
    assert interpreted[0].tolist() == compiled[0].tolist()
