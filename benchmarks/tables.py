"""Loading a long table beside PyArrow's bare read, and live advice."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import simprobe
from benchmarks.common import in_new_process, seconds, side_by_side

ROUTES = 40


def write_table(path: Path, rows: int) -> None:
    names = np.array([f"route-{index}" for index in range(ROUTES)])
    columns = {
        "time": np.arange(rows) // ROUTES,
        "route": pa.array(names).take(np.arange(rows) % ROUTES),
        "rtt_ms": np.random.default_rng(0).lognormal(4, 1, rows).round(2),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def loading_megabytes(path: Path) -> float:
    """The resident peak, less that of the same process before it loads the table."""
    script = (
        "import numpy, simprobe\nfrom benchmarks.common import peak_megabytes\n"
        "simprobe.load(numpy.random.default_rng(0).random((99, 2))); before = peak_megabytes()\n"
        f"simprobe.load({str(path)!r}); print(peak_megabytes() - before)"
    )
    return float(in_new_process("-c", script))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**6, 10**7):
            write_table(path := Path(folder, "synthetic.csv"), rows)
            bare, ours = side_by_side(
                [partial(f, path) for f in (pyarrow.csv.read_csv, simprobe.load)]
            )
            print(
                f"{rows:>10,} rows: PyArrow {bare:.2f} s, simprobe.load {ours:.2f} s,"
                f" {ours / bare:.1f} times; {loading_megabytes(path):,.0f} MB"
            )
    advisor, readings = simprobe.Advisor("routes"), np.random.default_rng(0).uniform(5, 90, 3000)
    each = seconds(lambda: [advisor({"peering": value}) for value in readings], 1) / len(readings)
    print(f"Advisor, a new reading each time: {each * 1e3:.2f} ms")
