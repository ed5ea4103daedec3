"""Choosing a table's law: the simplest that is not clearly worse on held-out rows.

Decisions alone tell laws apart only roughly, and a law that decides well may still predict wrongly.
So a law that the rows contradict is *doubted*: it goes to the back, and knocks out no other.
Where all are, the one that comes nearest to its promise goes first.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simprobe.fitting.candidates import PLAIN, Candidates
from simprobe.fitting.ranks import standard_error
from simprobe.fitting.tails import strays_together
from simprobe.fitting.trial import Build, Record, tried
from simprobe.io.tables.options import LAW_NAMES, Law
from simprobe.wording import figure, listing

# Standard errors. Several laws get the chance to beat each, so the first is high. Neither a blend
# nor the rows is really the simpler, so between them less will do.
_CLEAR, _CLEAR_AMONG_RECORDED = 2.8, 1.0
_BROKEN, _FAR_OFF = 3.0, 0.1  # A promise is broken by so many errors, and this share of the gain.
_EXTREMES = "the items picked as highest and as lowest lay apart by"


class LawChoice(NamedTuple):
    law: Law
    why: str


def chosen_law(candidates: Candidates, build: Build, measured: str, sign: float) -> LawChoice:
    """Raises Unsuitable if the laws cannot be tried."""
    plain: Law = "independent" if candidates.clear_copula is None else "copula"
    is_still = candidates.clock is None
    laws: list[Law] = [*PLAIN] if is_still else [plain, "memory"]
    laws += "blend", "rows"
    records, stands_in = tried(candidates, laws, build, measured)
    broken = {law: why for law in laws if (why := _broken_promise(records[law]))}
    doubts = broken | (_doubts(candidates) if is_still else _doubts_in_time(candidates, plain))
    if "copula" in broken:  # Half of the blend is that copula.
        laws[-2:] = "rows", "blend"
    misses = {law: abs(records[law].promised.mean() - records[law].gains.mean()) for law in broken}
    order = sorted(laws, key=lambda law: (law in doubts, misses.get(law, 0.0)))
    sound = {law: own for law, own in records.items() if law not in doubts}
    rivals = {law: sound if law in sound else records for law in laws}
    beaten = {law: by for law in laws if (by := _beaten_by(law, rivals[law]))}
    best = next((law for law in order if law not in beaten), order[0])
    faults = doubts | {law: f"{LAW_NAMES[by]} did clearly better" for law, by in beaten.items()}
    passed_over = {law: faults[law] for law in laws[: laws.index(best)]}
    scoring = (_EXTREMES, -1.0) if stands_in else ("decisions scored", sign)
    return LawChoice(best, _why(best, records, passed_over, *scoring))


def _why(
    best: Law, records: Mapping[Law, Record], faults: Mapping[Law, str], scored: str, sign: float
) -> str:
    means = {LAW_NAMES[law]: figure(sign * own.losses.mean()) for law, own in records.items()}
    scores = listing(f"{mean} for {name}" for name, mean in means.items())
    sharing = defaultdict(list)
    for law, fault in faults.items():
        sharing[fault].append(LAW_NAMES[law])
    reasons = "".join(f" Not {', nor '.join(names)}: {why}." for why, names in sharing.items())
    return (
        f"Chose {LAW_NAMES[best]}: the simplest law that suits the rows, and is not clearly worse"
        f" on {len(records[best].losses):,} held-out ones. There, {scored} {scores}.{reasons}"
        f" To choose, --set dependence={'|'.join(records)}."
    )


def _beaten_by(law: Law, records: Mapping[Law, Record]) -> Law | None:
    """The best of the laws that are clearly better."""
    own = records[law].losses
    for other in sorted(records, key=lambda one: records[one].losses.mean()):
        lead = own - records[other].losses
        errors = _CLEAR_AMONG_RECORDED if {law, other} == {"blend", "rows"} else _CLEAR
        if lead.mean() > errors * standard_error(lead) + 1e-12 * np.abs(own).max():
            return other
    return None


def _broken_promise(record: Record) -> str:
    if not len(record.gains):
        return ""
    promised, gained = record.promised.mean(), record.gains.mean()
    noise = math.hypot(standard_error(record.gains), standard_error(record.promised))
    if abs(promised - gained) <= max(_BROKEN * noise, _FAR_OFF * abs(gained), 1e-9 * abs(promised)):
        return ""
    return f"its plan promised a gain of {figure(promised, 3)}, and gained {figure(gained, 3)}"


def _doubts(candidates: Candidates) -> dict[Law, str]:
    doubts: dict[Law, str] = {}
    if strays_together(candidates.sample):
        doubts = dict.fromkeys(PLAIN, "the items stray together more often than that allows")
    if candidates.clear_copula is not None:
        doubts["independent"] = "the items move together"
    return doubts


def _doubts_in_time(candidates: Candidates, plain: Law) -> dict[Law, str]:
    found, rows = candidates.remembered, candidates.rows
    # Independent items drift by being drawn afresh, and stay exactly as they are until then.
    repeats = (rows[1:] == rows[:-1]).sum() / (~np.isnan(rows)).sum()
    glides = plain == "independent" and repeats + 0.1 < math.exp(-candidates.rate)
    lacks = {
        "cycles": found.lengths,
        "leads and lags": found.leads.any(),
        "each item's own persistence": found.kept_differs or found.memory.pull.any(),
        "gradual change": glides,
    }
    missed = listing(what for what, is_there in lacks.items() if is_there)
    return {plain: f"one rate of drift misses {missed}"} if missed else {}
