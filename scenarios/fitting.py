"""Writing the scenario that a table implies."""

import os
from pathlib import Path
from typing import Any

from simprobe.errors import InputError, at
from simprobe.io.scenario_files.toml_writer import scenario_toml
from simprobe.io.writing import check_output, write_atomically
from simprobe.model import Scenario
from simprobe.scenarios.loading import fitted, inputs_of, load_table


def fit(
    table: object, output: str | os.PathLike[str] | None = None, *, drift: bool = False, **keys: Any
) -> Scenario:
    """Fit a scenario to a table. The file, if one is asked for, gives the same results.

    Args:
        table: A table's path, a data frame or an array. `keys` are as for `simprobe.load`.
        output: Where to write the scenario as TOML.
        drift: Also estimate, from the order of the rows, how fast values change.
    """
    if output is not None:
        check_output(Path(output), inputs_of(table, keys))
        if Path(output).suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet", ".gz"):
            raise InputError(f"{output}: a scenario is TOML, so give it a name that ends in .toml")
    read, name = load_table(table, **keys)
    with at(name):
        scenario = fitted(read, name, drift=bool(drift))
    if output is not None:
        write_atomically(Path(output), scenario_toml(scenario).encode(errors="replace"))
    return scenario
