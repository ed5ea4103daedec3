"""Products in a fixed order. Those of BLAS round by the machine, and by the size of the block."""

from simprobe.compiled import Floats, kernel


@kernel
def add_product(weights: Floats, rows: Floats, out: Floats) -> None:
    """Add the weighted sum of the rows to `out`. A weight of 0 costs next to nothing."""
    a = b = c = waiting = 0
    for d in range(len(weights)):
        if weights[d] == 0:
            continue
        if waiting < 3:  # Four rows at a time keep each total in a register.
            a, b, c, waiting = b, c, d, waiting + 1
            continue
        first, second, third, fourth, waiting = weights[a], weights[b], weights[c], weights[d], 0
        for column in range(len(out)):
            total = out[column] + first * rows[a, column] + second * rows[b, column]
            out[column] = total + third * rows[c, column] + fourth * rows[d, column]
    for place, row in enumerate((a, b, c)):
        if place >= 3 - waiting:
            weight = weights[row]
            for column in range(len(out)):
                out[column] += weight * rows[row, column]
