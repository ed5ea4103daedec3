"""Alias tables: one 64-bit number picks an outcome in constant time."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel, offsets


class AliasTables(NamedTuple):
    """For bits h and table t, the column is `start[t] + (h >> shift[t])`.

    The outcome is `picks[2 * column + (h > cut[column])]`.
    """

    start: Bits
    shift: Bits
    cut: Bits
    picks: Ints


def alias_tables(start: Ints, probs: Floats) -> AliasTables:
    """One table for each run `probs[start[t]:start[t + 1]]`."""
    # A power of two of columns lets the top bits choose one without bias.
    bits = np.maximum(1, np.ceil(np.log2(np.diff(start)))).astype(np.int64)
    first = offsets(1 << bits)
    share, picks = np.ones(first[-1]), np.zeros(2 * first[-1], np.int64)
    _pair_columns(start, probs, first, share, picks)
    shift = (64 - bits).astype(np.uint64)
    column_shift = np.repeat(shift, 1 << bits)
    column = (np.arange(first[-1]) - np.repeat(first[:-1], 1 << bits)).astype(np.uint64)
    width = np.uint64(1) << column_shift
    kept = np.clip((share * width).astype(np.uint64), np.uint64(1), width)
    cut = (column << column_shift) + (kept - np.uint64(1))
    return AliasTables(first.astype(np.uint64), shift, cut, picks)


@kernel
def _pair_columns(start: Ints, probs: Floats, first: Ints, share: Floats, picks: Ints) -> None:
    for table in range(len(start) - 1):
        base, columns = first[table], first[table + 1] - first[table]
        outcomes = start[table + 1] - start[table]
        # Columns under their share stack up from the left, the others from the right.
        stack = np.empty(columns, np.int64)
        small, large = 0, columns
        for column in range(columns):
            own = start[table] + min(column, outcomes - 1)
            picks[2 * (base + column)] = picks[2 * (base + column) + 1] = own
            share[base + column] = probs[own] * columns if column < outcomes else 0.0
            if share[base + column] < 1.0:
                stack[small] = base + column
                small += 1
            else:
                large -= 1
                stack[large] = base + column
        while small > 0 and large < columns:
            small -= 1
            poor, rich = stack[small], stack[large]
            picks[2 * poor + 1] = picks[2 * rich]
            if share[poor] == 0.0:
                picks[2 * poor] = picks[2 * rich]
            share[rich] -= 1.0 - share[poor]
            if share[rich] < 1.0:
                large += 1
                stack[small] = rich
                small += 1
