"""The closing sentence of a comparison: what to probe, and what that gains."""

from collections.abc import Callable, Sequence

from simprobe.evaluation.result import Row
from simprobe.wording import figure, listing

Tied = Callable[[Row, Row], bool]


def verdict(rows: Sequence[Row], unprobed: float, sign: float, tied: Tied) -> str:
    """`unprobed` is the expected score with no probes; `tied` tests a paired difference."""
    if not rows:
        return "No policy could run on this scenario."
    rows = [row for row in rows if row.apart is None]
    if not rows:
        return "No policy kept to the budget, so none is recommended."
    best = _best(rows, sign)
    fixed = _best([row for row in rows if row.fixed], sign) if any(r.fixed for r in rows) else None
    # A fixed plan is easier to act on, so it wins a tie.
    if fixed is not None and _same(fixed, best, tied):
        best = fixed
    gain = sign * (unprobed - best.expected)
    unclear = best.exact is None and best.gain.may_be_zero(unprobed)
    if best.probe == [] or unclear or gain <= 1e-12 * abs(unprobed):
        return (
            "Do not probe: no policy here is clearly better than deciding at once, which has an"
            f" expected score of {figure(unprobed)}."
        )
    if best.fixed:
        advice = f"Probe {listing(best.probe or [], 10)} ({best.name})"
    elif best.probe:
        advice = f"Probe {listing(best.probe, 10)} first, then follow {best.name}"
    else:
        advice = f"Follow {best.name}"
    share = f" ({gain / abs(unprobed):.1%})" if 0 < gain < 10 * abs(unprobed) else ""
    sentence = (
        f"{advice}: the expected score is {figure(best.expected)}, against"
        f" {figure(unprobed)} with no probes, a gain of {figure(gain)}{share}."
    )
    if fixed is not None and fixed is not best and fixed.probe:
        sentence += (
            f" To send all probes at once, probe {listing(fixed.probe, 10)} ({fixed.name}),"
            f" for {figure(fixed.expected)}."
        )
    return sentence


def _best(rows: Sequence[Row], sign: float) -> Row:
    """The leader, unless exact values show a better row or an equal one that spends less."""
    best = rows[0]
    for row in rows[1:]:
        if row.exact is not None and best.exact is not None:
            lead, noise = sign * (best.exact - row.exact), 1e-12 * abs(best.exact)
            handier = (row.spend, row.name != "search") < (best.spend, best.name != "search")
            if lead > noise or (lead >= -noise and handier):
                best = row
    return best


def _same(row: Row, other: Row, tied: Tied) -> bool:
    if row.exact is not None and other.exact is not None:
        return abs(row.exact - other.exact) <= 1e-9 * abs(other.exact)
    return tied(row, other)
