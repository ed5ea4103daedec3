"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give the same numbers."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import simprobe
from builders import ROUGH, correlated
from cases import EVERY, FIXTURES, ROOT, small
from simprobe.interpreted import interpreted


def numbers():
    results = [simprobe.compare(small(1, problem), episodes=10) for problem in EVERY]
    # A soft budget spares the search for an optimum in time, which the last case makes quickly.
    for document in (small(1, "max-element", soft=True, budget=3), correlated(2, "top-k")):
        results.append(simprobe.compare(document, "random", episodes=5, timing=ROUGH))
    planners = ["optimal", "lookahead,batch=1", "thompson,samples=1", "ucb,memory=8,bonus=1"]
    timing = {"rounds": 2, "period": 2, "drift": 0.1}
    results.append(simprobe.compare("rare-highs", planners, episodes=5, budget=1, timing=timing))
    stored = FIXTURES / "format-2" / "scenario.toml"
    results.append(simprobe.compare(stored, "lookahead", episodes=2, timing={"rounds": 3}))
    return {
        f"{place} {result.problem} {row.name} {kind}": number
        for place, result in enumerate(results)
        for row in result.rows
        for kind, number in (("mean", row.score.mean), ("expected", row.expected))
    }


@pytest.mark.slow
def test_every_problem_gives_the_same_numbers_and_no_warning():
    done = subprocess.run(
        [sys.executable, "-W", "error", __file__],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT / "tests" / "support")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == approx(numbers(), rel=1e-12)


def test_a_plain_kernel_computes_as_a_compiled_one():
    wrapped = interpreted(lambda n: np.uint64(n) * np.uint64(2))
    assert wrapped(-1) == 2**64 - 2
    assert type(wrapped(1)) is int
    assert interpreted(lambda n: wrapped(n) + np.uint64(3))(-1) == 1
    assert interpreted(lambda a, b: a / b)(1.0, b=0.0) == math.inf


if __name__ == "__main__":
    print(json.dumps(numbers()))
