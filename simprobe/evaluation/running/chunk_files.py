"""A finished batch as an `.npz` file."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.evaluation.running.chunks import Batch, Chunk, Job
from simprobe.evaluation.statistics.moments import Tally
from simprobe.io.arrays import read_arrays, write_arrays
from simprobe.io.migrations import upgraded_chunk
from simprobe.results.spread import Sketch, Spread

Arrays = dict[str, Any]


def write_chunks(path: Path, batch: Batch, chunks: Sequence[Chunk], run: str) -> None:
    arrays: Arrays = {
        "tallies": [chunk.tally.numbers() for chunk in chunks],
        "seconds": [chunk.seconds for chunk in chunks],
        "illegal": [chunk.illegal for chunk in chunks],
    }
    if scores := [chunk.scores for chunk in chunks if chunk.scores is not None]:
        arrays["scores"] = np.hstack(scores)
    write_arrays(path, {"chunks": batch, "run": run}, arrays | _spread_arrays(chunks))


def read_chunks(
    path: Path, batch: Batch, job: Job, runs: Collection[str | None]
) -> list[Chunk] | None:
    """None also for a file that is damaged or of none of the `runs`. It is then played again."""
    with suppress(InputError, KeyError, IndexError, TypeError, ValueError):
        about, arrays = read_arrays(path, "")
        if list(map(tuple, about["chunks"])) != batch or about.get("run") not in runs:
            return None
        start, players, chunks = batch[0][0], len(job.players), []
        saved = dict(_saved_spreads(upgraded_chunk(arrays), batch))
        for row, (first, count) in enumerate(batch):
            tally = Tally.of_numbers(arrays["tallies"][row].tolist(), players, count)
            seconds, illegal = arrays["seconds"][row].tolist(), arrays["illegal"][row].tolist()
            own = slice(first - start, first - start + count)
            scores = arrays["scores"][:, own] if "scores" in arrays else None
            sketched = range(players) if job.has_spreads(first) else ()
            spreads = [saved.get((row, player)) for player in sketched]
            chunks.append(Chunk(tally, seconds, illegal, scores, spreads))
        return chunks
    return None


def _spread_arrays(chunks: Sequence[Chunk]) -> Arrays:
    """The sketches lie end to end. `sketches` has each one's chunk, player, size and `dropped`."""
    found = {
        (row, player): spread
        for row, chunk in enumerate(chunks)
        for player, spread in enumerate(chunk.spreads)
        if spread is not None
    }
    if not found:
        return {}
    sketches = {place: spread.sketch for place, spread in found.items()}
    return {
        "sketches": [(*place, len(one.values), one.dropped) for place, one in sketches.items()],
        "sketch_values": np.concatenate([one.values for one in sketches.values()]),
        "sketch_counts": np.concatenate([one.counts for one in sketches.values()]),
        "round_means": [spread.means for spread in found.values()],
        "switches": [spread.switches for spread in found.values()],
    }


def _saved_spreads(arrays: Arrays, batch: Batch) -> Iterator[tuple[tuple[int, int], Spread]]:
    switches = arrays["switches"].tolist()
    start, listed = 0, (arrays["sketches"].tolist(), arrays["round_means"], switches)
    for (row, player, size, dropped), means, own_switches in zip(*listed, strict=True):
        own, start = slice(start, start + size), start + size
        sketch = Sketch(arrays["sketch_values"][own], arrays["sketch_counts"][own], dropped)
        yield (row, player), Spread(sketch, means, batch[row][1], own_switches)
