"""How far the scalable policies are from the exact ones, on the tests' seeded small scenarios."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from cases import PROBING, planned, shortfall, small

SCENARIOS = 200


def gaps(problem: str, name: str, best: str) -> str:
    found = []
    for seed in range(SCENARIOS):
        document = small(seed, problem)
        found.append(
            shortfall(document, planned(name, document).exact, planned(best, document).exact)
        )
    mean, worst = np.round([np.mean(found), max(found)], 9) + 0.0
    return f"{mean:.2%}, {worst:.1%}"


def main() -> None:
    print(f"mean and worst excess over {SCENARIOS} scenarios")
    print("problem | search | lookahead")
    for problem in PROBING:
        fixed = gaps(problem, "search", "best-fixed")
        adaptive = gaps(problem, "lookahead,exhaustive=false", "optimal")
        print(problem, fixed, adaptive, sep=" | ")
