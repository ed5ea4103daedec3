"""Prometheus's answer to a range query, and the labels that name its series."""

from typing import Any

from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.patterns import distinct_rows, is_constant
from simprobe.io.tables.options import ReadingKeys
from simprobe.wording import brief, listing

# Series that differ in one of these measure different things, and are no rivals.
_KINDS = {"__name__": "several metrics", "quantile": "several quantiles"}


def series_records(values: list[Any], keys: ReadingKeys) -> list[dict[str, Any]] | None:
    """A record for each reading: its time, its value and its labels. None for any other JSON."""
    records = []
    for document in values:
        if not isinstance(document, dict):
            return None
        if document.get("status") == "error" and "errorType" in document:
            raise InputError(f"this is an error from Prometheus: {brief(document.get('error'))}")
        if (
            not isinstance(answer := document.get("data", document), dict)
            or "resultType" not in answer
        ):
            return None
        if answer["resultType"] != "matrix":
            raise InputError(
                f"this is Prometheus's {brief(answer['resultType'])} result, which has one moment"
                " only; simprobe needs the result of query_range"
            )
        if said := document.get("warnings") or (
            "partial response" * bool(document.get("isPartial"))
        ):
            keys.ask("partial", f"Prometheus warned {brief(said)}, so run the query again")
        try:
            for series in answer["result"]:
                labels = {
                    f"{k} (label)" if k in ("time", "value") else k: v
                    for k, v in series["metric"].items()
                }
                if "histograms" in series or "le" in labels:
                    raise InputError(
                        "it holds histograms, whose buckets (the label 'le') are counts and no"
                        " readings; query histogram_quantile(), or the rate of _sum over _count"
                    )
                records += [
                    {"time": float(t), "value": float(v)} | labels for t, v in series["values"]
                ]
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                "each series of a Prometheus result needs a 'metric', and 'values' that are pairs"
                " of a time and a number"
            ) from None
    if not records:
        raise InputError("the Prometheus result holds no readings")
    return records


def naming_labels(labels: list[Column], given: list[Column] | None) -> list[Column]:
    """The fewest that tell the series apart, unless they are `given`."""
    varying = [one for one in labels if not is_constant(one)]
    for column in varying:
        if column.name in _KINDS and column not in (given or ()):
            kinds = column.labels[0]
            raise Ambiguous(
                f"it holds {_KINDS[column.name]}, {listing(map(repr, kinds))}; keep one, as with"
                f" {flag('where', f'{column.name}={kinds[0]}')}"
            )
    if given or not varying:
        return given or [one for one in labels if one.name == "instance"] or labels[:1]
    total = distinct_rows(*varying)
    for column in sorted(varying, key=lambda one: (one.name == "instance", len(one.labels[0]))):
        if (rest := [one for one in varying if one is not column]) and distinct_rows(
            *rest
        ) == total:
            varying = rest
    return varying
