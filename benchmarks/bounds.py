"""How much of the possible gain a comparison can certify, on each problem at 40 items."""

import simprobe
from benchmarks.problems import SOURCES, scenario_of

SIZE = 40


def generated(problem: str) -> simprobe.Scenario:
    """With the generator's own budget."""
    source, keys = SOURCES[problem]
    if not source:
        return scenario_of(problem, SIZE)
    return simprobe.load(source, problem=problem, size=SIZE, **keys)


def main() -> None:
    print("problem | best policy | its share of the reference's gain | reference")
    for problem in SOURCES:
        result = simprobe.compare(generated(problem), ["lookahead", "search", "none"])
        idle = next(row for row in result.rows if row.name == "none")
        best, reference = result.rows[0], result.reference
        possible = abs(idle.expected - reference.value)
        share = f"{best.gain.mean / possible:.1%} ±{100 * best.gain.margin / possible:.1f}"
        print(problem, best.name, share, reference.method, sep=" | ", flush=True)
