"""Dispatches: a row each, with a column `p_<name>_mw` per unit."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from eedsim.files.tables.finding import Kind, Origin, find_table
from eedsim.files.tables.names import Vocabulary
from eedsim.files.tables.notation import number
from eedsim.files.tables.sheet import Cell, shown
from eedsim.files.tables.table import tabulate
from eedsim.sizes import MAX_DISPATCHES

# What a front holds beside its dispatches.
_RESULTS = "loss|cost|emission|security|unreliability|reliability|feasible|compromise|diverged|violation"
_IGNORED = f"({_RESULTS})(_.+)?"


def read_dispatches(source: Origin, names: Sequence[str], optional: Collection[str]) -> np.ndarray:
    """Outputs in MW as (dispatches, units). Those of units in `optional` are NaN where they are not given."""
    columns = {name: f"p_{name}_mw" for name in names}
    kind = Kind("dispatches", Vocabulary(columns.values()), MAX_DISPATCHES)
    table = tabulate(find_table(source, kind), kind.columns, _IGNORED)
    outputs = np.full((len(table.places), len(names)), np.nan)
    for unit, (name, column) in enumerate(columns.items()):
        required = name not in optional
        if column in table.columns:
            outputs[:, unit] = table.numbers(column, required, number if required else _number_or_nan)
        elif required:
            table.faults.append(f"{table.label}: the column {column} is missing. Give the output of {name}.")
    table.listed_faults().raise_any()
    return outputs


def _number_or_nan(cell: Cell, decimal: str | None) -> float:
    """A front has no slack output for a dispatch whose load flow diverged."""
    return math.nan if shown(cell).casefold() == "nan" else number(cell, decimal)
