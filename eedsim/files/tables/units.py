"""The unit table: a row per generating unit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from eedsim.errors import Faults
from eedsim.files.tables.finding import Kind, Origin, find_table
from eedsim.files.tables.names import Vocabulary
from eedsim.files.tables.notation import BadCell, number, share, unstored
from eedsim.files.tables.sheet import Cell, Formula, Moment, Sheet, quoted, shown
from eedsim.files.tables.table import Table, is_unnamed, occupied_columns, tabulate
from eedsim.files.tables.zones import Zone, parse_zones
from eedsim.files.text import SAVE_AS_UTF8, UNDECODED
from eedsim.sizes import MAX_UNITS

_LIMITS = ("p_min_mw", "p_max_mw")
_COST = ("cost_const", "cost_linear", "cost_quadratic")
_EMISSION = ("emission_const", "emission_linear", "emission_quadratic")
_NOT_NEGATIVE = ("ramp_up_mw", "ramp_down_mw", "participation")
_AMPLITUDES = {"valve_amplitude": "valve_frequency", "emission_exp_amplitude": "emission_exp_rate"}
_NUMERIC = (
    *("bus", *_LIMITS, *_COST, "cost_cubic", *_EMISSION),
    *(*_AMPLITUDES, *_AMPLITUDES.values(), "p_previous_mw", *_NOT_NEGATIVE),
)
_TEXT = ("name", "prohibited_zones", "comment")
_UNITS = Kind("units", Vocabulary(_NUMERIC + _TEXT), MAX_UNITS)

_TOTALS = {"total", "totals", "grand total", "sum"}
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!"}


@dataclass(frozen=True)
class UnitTable:
    label: str
    names: tuple[str, ...]
    places: tuple[str, ...]  # for messages: "units.csv, row 4 (G3)"
    columns: Mapping[str, np.ndarray]  # the numeric columns present, NaN where a cell is empty or at fault
    zones: tuple[tuple[Zone, ...], ...]  # per unit, sorted


def read_units(source: Origin, faults: Faults) -> UnitTable:
    """The table, with its faults added to `faults`. Raises InputError only if there is no table at all.

    `columns` always holds p_min_mw and p_max_mw, if only as NaN, so that the caller's checks can go on.
    """
    table = tabulate(_with_index_as_names(find_table(source, _UNITS)), _UNITS.columns, text=_TEXT)
    names = _names(table)
    table = table.naming_rows(names)
    columns = _numbers(table)
    _check_ranges(table, columns)
    _check_amplitudes(table, columns)
    zones = _zones(table)
    faults.extend(table.listed_faults())
    return UnitTable(table.label, names, table.places, columns, zones)


def _with_index_as_names(sheet: Sheet) -> Sheet:
    """A DataFrame indexed by name has its names first, under no heading."""
    header, first_unit = sheet.rows[:2]
    position = occupied_columns(sheet)[0]
    has_names = "name" in map(_UNITS.columns.find, header.cells)
    if has_names or not is_unnamed(header[position]) or shown(first_unit[position]).isdigit():
        return sheet
    cells = (*header.cells[:position], "name", *header.cells[position + 1 :])
    return replace(sheet, rows=(replace(header, cells=cells), *sheet.rows[1:]))


def _names(table: Table) -> tuple[str, ...]:
    defaults = tuple(f"G{row + 1}" for row in range(len(table.places)))
    cells = table.columns.get("name", defaults)
    first_use: dict[str, int] = {}
    for row, cell in enumerate(cells):
        first = first_use.setdefault(shown(cell).casefold(), row)
        if reason := _unfit_name(cell):
            table.fault(row, f"name {reason}")
        elif first != row:
            earlier = table.places[first].removeprefix(f"{table.label}, ")
            table.fault(row, f"name {quoted(cell)} is taken by {earlier}. Give each unit its own name.")
    return tuple(shown(cell) or default for cell, default in zip(cells, defaults, strict=True))


def _unfit_name(cell: Cell) -> str | None:
    text = shown(cell)
    if not text:
        return "is empty. Name every unit, or remove the column."
    if isinstance(cell, Formula):
        return unstored(cell)
    if isinstance(cell, Moment):
        return f"{quoted(cell)} is a date or time. Format the column as text and type the name again."
    if UNDECODED in text:
        return f"{quoted(cell)} is in an unknown encoding. {SAVE_AS_UTF8}"
    if text in _SPREADSHEET_ERRORS:
        return f"{quoted(cell)} is a spreadsheet's error. Type the name."
    if text.casefold().rstrip(":") in _TOTALS:
        return f"{quoted(cell)} marks a row of sums. Remove the row, or rename the unit."
    return None


def _numbers(table: Table) -> dict[str, np.ndarray]:
    # A row without any cost takes the network's.
    has_cost = np.logical_or.reduce([table.filled(column) for column in (*_COST, "cost_cubic")])
    columns = {}
    for column in (column for column in table.columns if column not in _TEXT):
        required = has_cost if column in _COST else column in ("bus", *_LIMITS, *_EMISSION)
        columns[column] = table.numbers(column, required, share if column == "participation" else number)
    for column in _LIMITS:
        if column not in columns:
            table.faults.append(f"{table.label}: the column {column} is missing. Every unit needs it.")
            columns[column] = np.full(len(table.places), np.nan)
    return columns


def _check_ranges(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    low, high = columns["p_min_mw"].tolist(), columns["p_max_mw"].tolist()
    for row in np.flatnonzero(np.greater(low, high)).tolist():
        table.fault(row, f"p_min_mw {shown(low[row])} is above p_max_mw {shown(high[row])}.")
    for column in _NOT_NEGATIVE:
        if column in columns:
            table.refuse(column, columns[column] < 0, "is negative. Give 0 or more.")
    if (bus := columns.get("bus")) is not None:
        unfit = (bus < 0) | (bus % 1 > 0) | (bus > 2**53)
        table.refuse("bus", unfit, "is not a bus number. Give a whole number from the network.")
        bus[unfit] = np.nan


def _check_amplitudes(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    for amplitude, rate in _AMPLITUDES.items():
        if amplitude in columns:
            alone = (np.abs(columns[amplitude]) > 0) & ~table.filled(rate)
            table.refuse(amplitude, alone, f"has no {rate}. Give both or neither.")


def _zones(table: Table) -> tuple[tuple[Zone, ...], ...]:
    zones: list[tuple[Zone, ...]] = [()] * len(table.places)
    for row, cell in enumerate(table.columns.get("prohibited_zones", ())):
        try:
            zones[row] = parse_zones(cell, table.decimal)
        except BadCell as reason:
            table.fault(row, f"prohibited_zones {reason}")
    return tuple(zones)
