"""Opening a saved result."""

import os
from pathlib import Path

from simprobe.errors import InputError
from simprobe.evaluation.result import Comparison
from simprobe.evaluation.running.saved_runs import RESULT, read_json
from simprobe.evaluation.sweep import Sweep


def read_result(path: str | os.PathLike[str]) -> Comparison | Sweep:
    """Open the JSON of `compare`, `backtest` or `sweep`, or the folder that `out` named."""
    path = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    document = read_json(path)
    try:
        result = (Sweep if "runs" in document else Comparison).from_dict(document)
        str(result)  # A value of the wrong type should fail here, and not later.
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{path}: this is not a whole result: {error!r}") from None
    return result
