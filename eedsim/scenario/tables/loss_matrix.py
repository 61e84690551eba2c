"""The coefficients of Kron's formula: loss = PᵀBP + B0·P + B00."""

from collections.abc import Sequence

import numpy as np

from eedsim.errors import InputError
from eedsim.limits import MAX_UNITS
from eedsim.scenario.tables.names import Vocabulary
from eedsim.scenario.tables.sheet import quoted, shown
from eedsim.scenario.tables.sources import Kind, Source, find_table
from eedsim.scenario.tables.table import Table, occupied_columns, tabulate, with_heading

_EXTRA_ROWS = ("B0", "B00")
# The first column may have any heading, so it is given one. Names are trimmed, so no unit has this one.
_LABELS = "row names "


def read_loss_matrix(source: Source, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, float]:
    """B (units, units) in 1/MW, B0 (units,) and B00 in MW, in the order of `names`."""
    table = _table(source, names)
    rows = _row_positions(table, names)
    table.faults.extend(
        f"{table.label}: there is no column for the unit {name}."
        for name in names
        if name not in table.columns
    )
    table.listed_faults().raise_any()

    required = np.arange(len(table.places)) != rows.get("B00")
    values = np.column_stack([table.numbers(name, required) for name in names])
    constant = _constant(table, values, rows["B00"]) if "B00" in rows else 0.0
    table.listed_faults().raise_any()
    linear = values[rows["B0"]] if "B0" in rows else np.zeros(len(names))
    return values[[rows[name] for name in names]], linear, constant


def _table(source: Source, names: Sequence[str]) -> Table:
    kind = Kind("loss", Vocabulary(names), MAX_UNITS + len(_EXTRA_ROWS))
    sheet = find_table(source, kind)
    if clash := next((name for name in names if name.upper() in _EXTRA_ROWS), None):
        raise InputError(
            f"{sheet.label}: the unit {clash} has the name of a row of loss terms. Rename the unit."
        )
    header, first = sheet.rows[0], occupied_columns(sheet)[0]
    if kind.columns.find(header[first]):
        raise InputError(
            f"{sheet.label}, row {header.number}: the header must name the units from its second column on, "
            f"like row,{names[0]},…, and each row below must begin with a unit's name, B0 or B00."
        )
    table = tabulate(with_heading(sheet, first, _LABELS), Vocabulary([*names, _LABELS]), text=[_LABELS])
    return table.naming_rows([shown(cell) for cell in table.columns[_LABELS]])


def _row_positions(table: Table, names: Sequence[str]) -> dict[str, int]:
    known = Vocabulary([*names, *_EXTRA_ROWS])
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.columns[_LABELS]):
        name = known.find(cell)
        if name is None:
            table.fault(row, f"{quoted(cell)} is not a unit, B0 or B00. {known.remedy(cell)}")
        elif rows.setdefault(name, row) != row:
            table.fault(row, f"the row {name} appears twice. Remove one.")
    table.faults.extend(
        f"{table.label}: there is no row for the unit {name}." for name in names if name not in rows
    )
    return rows


def _constant(table: Table, values: np.ndarray, row: int) -> float:
    """B00 may stand in any column, since columns may be in any order. The others are empty or zero."""
    given = values[row][~np.isnan(values[row])]
    if given.size == 0 or np.count_nonzero(given) > 1:
        table.fault(row, "B00 is a single number. Give it once, and leave the rest of the row empty.")
    return float(given.sum())
