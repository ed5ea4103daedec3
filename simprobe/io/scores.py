"""The score of each episode as a Parquet or CSV file, written as the episodes come."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.io.writing import check_output, replacing
from simprobe.wording import spreadsheet_text


def check_scores_path(path: Path, inputs: Iterable[object]) -> None:
    check_output(path, inputs)
    if path.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(f"{path}: the name must end in .parquet or .csv")


@contextmanager
def writing_scores(path: Path, policies: Sequence[str]) -> Iterator[Callable[[Floats], None]]:
    """Gives a function that takes the next scores, shaped [policy, episode]."""
    import pyarrow as pa  # Arrow is slow to import.
    import pyarrow.csv
    import pyarrow.parquet

    is_csv, count = path.suffix.lower() == ".csv", 0
    names = ["episode", *("episode (2)" if name == "episode" else name for name in policies)]
    names = list(map(spreadsheet_text, names)) if is_csv else names
    schema = pa.schema([(names[0], pa.int64()), *((name, pa.float64()) for name in names[1:])])
    kind = pyarrow.csv.CSVWriter if is_csv else pyarrow.parquet.ParquetWriter

    def add(scores: Floats) -> None:
        nonlocal count
        episodes = np.arange(count, count := count + scores.shape[1])
        writer.write_table(pa.table([episodes, *scores[: len(policies)]], schema=schema))

    with replacing(path) as file, kind(file, schema) as writer:
        yield add
