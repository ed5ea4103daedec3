"""The laws that some rows can be given, each as a scenario's keys and a few words."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import at
from simprobe.fitting.clock import RowClock
from simprobe.fitting.dependence import Dependence, fit_copula, fit_drift
from simprobe.fitting.document import Draft
from simprobe.fitting.memory import Remembered, fit_memory
from simprobe.fitting.rows import KeptRows, best_widths, kept_rows
from simprobe.io.scenario_files.quantity import number
from simprobe.io.tables.options import Law
from simprobe.io.tables.table import Document, Table
from simprobe.laws.rows.weights import Widths
from simprobe.notes import Note, info
from simprobe.problems import problem_class
from simprobe.wording import counted, listing

PLAIN: tuple[Law, ...] = "independent", "copula"

MOST_CORRELATED = 1000
_FITTING_CELLS = 1e6
_BLEND = 0.5
_FOLLOW = 0.8  # Of a departure's persistence: the chance that a recorded row is followed.
_CLEAR_LEAD = 0.15  # A smaller lag between two items is not worth naming.


class Candidates:
    """Each part is fitted once, when a law first needs it.

    `clock` has a step for each of the draft's rows. It is None unless a drift is wanted.
    """

    def __init__(self, table: Table, draft: Draft, clock: RowClock | None) -> None:
        self._table, self.draft, self.clock = table, draft, clock

    @property
    def rows(self) -> Floats:
        assert self.draft.rows is not None
        return self.draft.rows

    def on(self, rows: slice, hidden: slice) -> "Candidates":
        """Fitted to these rows alone, and not to the `hidden` ones among them."""
        values = self.rows[rows].copy()
        values[hidden] = np.nan
        clock = self.clock
        if clock is not None:  # So that the hidden rows can be played, they lie after step 0.
            clock = RowClock(clock.steps[rows] - clock.steps[rows][0], clock.seconds)
        return Candidates(self._table, self.draft.on_rows(self._table.measured, values), clock)

    # The parts.

    @cached_property
    def sample(self) -> Floats:
        """Enough of the rows to tell how the items vary together."""
        rows = self.rows
        return rows[:: math.ceil(len(rows) / max(_FITTING_CELLS / rows.shape[1], 10_000))]

    @cached_property
    def copula(self) -> Dependence:
        found = self.clear_copula or fit_copula(self.sample, only_if_significant=False)
        assert found is not None
        return found

    @cached_property
    def clear_copula(self) -> Dependence | None:
        """None if the items may well be independent."""
        return fit_copula(self.sample, only_if_significant=True)

    @cached_property
    def rate(self) -> float:
        return fit_drift(self.rows)

    @cached_property
    def timing(self) -> Document:
        overrides = self._table.overrides
        timing = overrides.get("timing")
        period = timing.get("period", 1) if isinstance(timing, dict) else 1
        period = overrides.get("timing.period", period)
        with at("timing"):
            scale = number(period, "period")
        return {"drift": float(f"{self.rate / (scale or 1):.6g}"), "period": period, "latency": 0}

    @cached_property
    def remembered(self) -> Remembered:
        assert self.clock is not None
        return fit_memory(self.rows, self.clock.steps, self.clock.seconds, self.timing["period"])

    @cached_property
    def kept(self) -> KeptRows:
        return kept_rows(self.rows, in_runs=self.clock is not None)

    @cached_property
    def widths(self) -> Widths:
        return best_widths(self.kept)

    # The keys.

    def document(self, law: Law) -> Document:
        draft, measured, history = self.draft, self._table.measured, Document()
        if law in ("rows", "blend"):
            _, values, weights, _ = self.kept
            probs = None if weights is None else weights / weights.sum()
            columns = (
                {"samples": own} if probs is None else {"values": own, "probs": probs}
                for own in values.T
            )
            draft, history["rows"] = draft.with_samples(measured, columns), self._rows(law)
        if law in ("memory", "blend") and self.clock is not None:
            history["memory"] = self._memory()
        document = dict(draft.document)
        if law != "independent" and self.rows.shape[1] <= MOST_CORRELATED:
            document["correlation"] = self.copula.correlation
        if self.clock is not None:
            document["timing"] = self.timing
        if history:
            document["history"] = {"quantity": measured, **self._clock(), **history}
        elif self.clock is not None and self.clock.keys and not self.history_is_taken:
            document["history"] = {k: own for k, own in self._clock().items() if k != "drift"}
        return document

    @property
    def history_is_taken(self) -> bool:
        """Whether the user, or a problem of theirs, has a key of that name."""
        own = problem_class(self._table.problem).keys_type.model_fields
        return "history" in (*own, *self._table.overrides)

    def _clock(self) -> Document:
        if self.clock is None:
            return {}
        placing = self.clock.keys or {}
        # A stored state knows its fit by these keys in this order.
        keys = {"drift": self.timing["drift"], "step": self.timing["period"]}
        keys |= {"start": placing.get("start"), "seconds": self.clock.seconds}
        return {key: value for key, value in keys.items() if value} | placing

    def _rows(self, law: Law) -> Document:
        places, values, weights, _ = self.kept
        keys: Document = {"share": _BLEND if law == "blend" else 1.0}
        keys["rank_width"], keys["size_width"] = self.widths
        if self.clock is not None:
            keys["follow"] = round(_FOLLOW * float(np.median(self.remembered.kept).clip(0, 1)), 3)
            keys["cycle"] = self._main_cycle()
            keys["steps"] = self.clock.steps[places]
        return keys | ({} if weights is None else {"weights": weights}) | {"values": values}

    def _main_cycle(self) -> float:
        """The shortest cycle that holds the strongest wave."""
        (periods, cosines, sines), lengths = self.remembered.memory.cycles, self.remembered.lengths
        if not lengths:
            return 0.0
        strongest = periods[(cosines**2 + sines**2).sum(axis=1).argmax()]
        return min(length for length in lengths.values() if length >= strongest)

    def _memory(self) -> Document:
        _, cycles, lags, pull, shocks = self.remembered.memory
        keys = {"persistence": np.diag(lags), "pull": pull, "lags": self.remembered.leads}
        keys = {key: own for key, own in keys.items() if own.any()}
        return keys | (cycles._asdict() if len(cycles.periods) else {}) | {"shocks": shocks}

    # The words.

    def notes(self, law: Law, why: str) -> list[Note]:
        """`why` says why the items would be taken as independent."""
        if law == "independent":
            notes = [info("law-independent", f"Took the items as independent{why}.")]
        elif law == "copula":
            notes = [info("law-copula", self._copula_note())]
        else:
            notes = [] if law == "memory" else [info(f"law-{law}", self._rows_note(law))]
        return notes + self.drift_notes(law)

    def drift_notes(self, law: Law) -> list[Note]:
        if self.clock is None:
            return []
        if law in PLAIN:
            kept = f"a reading keeps {math.exp(-self.rate):.1%} of its worth"
            found = f"Fitted a drift: {kept} from one row to the next."
        elif law == "rows":
            share = self._rows(law)["follow"]
            found = f"Fitted a drift: {share:.0%} of the time, the next row is the recorded one."
            found += " ".join(("", *self._cycle_words()))
        else:
            found = " ".join(("Fitted a drift with memory.", *self._memory_words()))
        return [info("drift", f"{found} A row is one period, and probes answer at once.")]

    def _copula_note(self) -> str:
        fit = self.copula
        typical = np.abs(fit.correlation[np.triu_indices(len(fit.correlation), 1)]).mean()
        shrunk = f", shrunk by {fit.shrinkage:.0%} for the few rows" * (fit.shrinkage >= 0.02)
        why = ", as the items move together" if fit.significant else ""
        note = f"Fitted a Gaussian copula{why} (mean absolute correlation {typical:.2f}{shrunk})"
        return f"{note}; --set dependence=independent turns it off."

    def _rows_note(self, law: Law) -> str:
        places, _, weights, filled = self.kept
        smooth = "a Gaussian copula" if self.clock is None else "the law with memory"
        worlds = "the worlds" if law == "rows" else "half of the worlds"
        note = f"Took {counted(len(places), 'recorded row')} as {worlds}"
        note += "." if law == "rows" else f", and {smooth} for the other half."
        if weights is not None:
            note += f" They are a weighted sample of the {len(self.rows):,}."
        if filled:
            note += f" Filled {counted(filled, 'gap')} in them from the rows most like their own."
        return note

    def _cycle_words(self) -> Iterator[str]:
        found = self.remembered
        if found.lengths:
            names = listing(f"{'an' if name[0] in 'h8' else 'a'} {name}" for name in found.lengths)
            share = f"{found.cyclic_share:.0%} of the variation"
            yield f"There is {names} cycle, which explains {share}."
        elif self.clock is not None and self.clock.seconds:
            yield "There is no clear daily, weekly or yearly cycle."
        else:
            yield "There is no clear cycle; daily and weekly ones need times at even steps."

    def _memory_words(self) -> Iterator[str]:
        found, names = self.remembered, [item["name"] for item in self.draft.document["items"]]
        yield from self._cycle_words()
        low, high = (int(end(found.kept)) for end in (np.argmin, np.argmax))
        share = f"about {max(found.kept.mean(), 0):.0%}"
        if found.kept_differs:
            ends = (f"{max(found.kept[one], 0):.0%} ({names[one]!r})" for one in (low, high))
            share = "between {} and {}".format(*ends)
        yield f"From one row to the next, an item keeps {share} of its departure from the usual."
        if found.memory.pull.any():
            yield "It also returns towards its own recent level."
        leads = np.abs(found.leads)
        strongest = np.argsort(-leads, axis=None, kind="stable")[:3]
        pairs = (
            divmod(int(one), len(leads)) for one in strongest if leads.flat[one] >= _CLEAR_LEAD
        )
        if named := [
            f"{names[j]!r} leads {names[i]!r} ({found.leads[i, j]:.2f})" for i, j in pairs
        ]:
            yield f"By one row, {listing(named)}."
        else:
            yield "Items lead one another only weakly." if leads.any() else "No item leads another."
