"""A given dispatch may state the slack's output, which the balance then overrules."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from eedsim.files.tables import read_dispatches
from eedsim.formulation.decisions import Decisions

_ROUNDING_MW = 0.01
_MOST_NAMED = 5


def imbalances(source: Path | pd.DataFrame, decisions: Decisions, front: pd.DataFrame) -> Iterator[str]:
    """A note for each row whose stated output is not the one that `front`, its evaluation, holds."""
    wanted = [name for block in decisions.blocks for names in block.columns for name in names]
    table, fleet = read_dispatches(source, wanted, (), pollutants=decisions.fleet.curves), decisions.fleet
    for unit in np.flatnonzero(~fleet.free):
        stated, solved = table.columns[wanted[unit]], front[wanted[unit]].to_numpy(dtype=float)
        rows = np.flatnonzero(abs(stated - solved) > _ROUNDING_MW)
        for row in rows[:_MOST_NAMED]:
            yield (
                f"{table.places[row]} is {abs(stated[row] - solved[row]):.4g} MW out of balance: {fleet.names[unit]} "
                f"balances the system, so its output is {solved[row]:.6g} MW, and not the {stated[row]:.6g} MW given."
            )
        if len(rows) > _MOST_NAMED:
            yield f"{table.label}: {len(rows) - _MOST_NAMED:,} more rows are out of balance."
