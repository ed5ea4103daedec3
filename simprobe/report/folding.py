"""Rows that are the same plan, shown as one."""

import math
from typing import NamedTuple

from simprobe.results.comparison import PREFERRED, ComparisonData, Row
from simprobe.results.estimate import Estimate

# Policies that adapt show only their first probes. In fewer decisions, they may agree by chance.
_FEWEST_DECISIONS = 100


class Line(NamedTuple):
    """A row of the table as it is shown. `place` is its row's, among all."""

    row: Row
    place: int
    alike: tuple[str, ...] = ()
    """The other policies with this plan."""

    @property
    def name(self) -> str:
        return f"{self.row.name} (+{len(self.alike)})" if self.alike else self.row.name


def lines_of(result: ComparisonData, folded: bool = True) -> list[Line]:
    groups: list[list[Line]] = []
    for place, row in enumerate(result.rows):
        same = (own for own in groups if folded and _is_same_plan(result, own[0].row, row))
        if (group := next(same, None)) is None:
            groups.append(group := [])
        group.append(Line(row, place))
    chosen = result.benefit_of_probing and result.benefit_of_probing.policy
    names = [chosen, "none", *PREFERRED]

    def preference(line: Line) -> int:
        return names.index(line.row.name) if line.row.name in names else len(names)

    heads = [min(group, key=preference) for group in groups]
    return [
        head._replace(alike=tuple(line.row.name for line in group if line is not head))
        for head, group in zip(heads, groups, strict=True)
    ]


def _is_same_plan(result: ComparisonData, one: Row, other: Row) -> bool:
    """They begin alike, and nothing that was measured of them differs."""
    if one.probe is None:  # Nothing is known of how it begins.
        return False
    if (one.probe, one.buy, one.apart) != (other.probe, other.buy, other.apart):
        return False
    if one.schedule and other.schedule and one.schedule != other.schedule:
        return False
    is_whole_plan = one.fixed and other.fixed and result.rounds == 1
    if not is_whole_plan and result.episodes * result.rounds < _FEWEST_DECISIONS:
        return False
    pairs = zip(_figures(one), _figures(other), strict=True)
    return all(a is None or b is None or math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)


def _figures(row: Row) -> list[float | None]:
    unknown = None, None
    estimates: list[Estimate | None] = [row.score, row.gain, row.held_out, row.predicted]
    numbers = [number for one in estimates for number in one or unknown]
    return [
        *numbers,
        row.exact,
        row.spend,
        row.time,
        row.illegal,
        row.switches,
        *row.percentiles.values(),
    ]
