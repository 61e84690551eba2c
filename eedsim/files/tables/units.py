"""The unit table: a row per generating unit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from eedsim.errors import Faults, InputError, listing
from eedsim.files.tables.finding import Kind, Origin, find_table
from eedsim.files.tables.headings import (
    AMPLITUDES,
    COST,
    EMISSION,
    LIMITS,
    NOT_NEGATIVE,
    TEXT,
    UNIT_COLUMNS,
    Heading,
    renamed,
    with_headings,
)
from eedsim.files.tables.notation import BadCell, number, share, unstored
from eedsim.files.tables.offers import offer
from eedsim.files.tables.rows import NUMBERED, refuse_prose, without_measures
from eedsim.files.tables.sheet import SPREADSHEET_ERRORS, Cell, Formula, Moment, Sheet, quoted, shown
from eedsim.files.tables.sums import NO_SUM, names_a_summary, summary_units
from eedsim.files.tables.table import Table, is_unnamed, occupied_columns, tabulate
from eedsim.files.tables.zones import Zone, parse_zones
from eedsim.files.text import SAVE_AS_UTF8, UNDECODED
from eedsim.sizes import MAX_UNITS


@dataclass(frozen=True)
class UnitTable:
    label: str
    names: tuple[str, ...]
    places: tuple[str, ...]  # for messages: "units.csv, row 4 (G3)"
    columns: Mapping[str, np.ndarray]  # the numeric columns present, NaN where a cell is empty or at fault
    zones: tuple[tuple[Zone, ...], ...]  # per unit, sorted
    notes: tuple[str, ...] = ()


def read_units(
    source: Origin, faults: Faults, headings: Mapping[str, Heading] | None = None, open_limits: bool = False
) -> UnitTable:
    """The table, with its faults added to `faults`. Raises InputError if its rows or columns cannot be made out.

    `columns` always holds p_min_mw and p_max_mw, if only as NaN, so that the caller's checks can go on.
    With `headings`, even none, columns that are neither among them nor known are left unread.
    With `open_limits`, the cell of an output limit may be empty.
    """
    factors = {column: own.times for column, own in (headings or {}).items() if own.times is not None}
    known = with_headings(headings) if headings else UNIT_COLUMNS
    sheet = _with_index_as_names(find_table(source, Kind("units", known, MAX_UNITS, corner="name")), headings or {})
    vouched = {row.number for row in sheet.rows if any(NO_SUM in shown(cell).casefold() for cell in row.cells)}
    sheet, unread = (sheet, []) if headings is None else renamed(sheet, headings)
    sheet = without_measures(sheet, UNIT_COLUMNS, factors)
    if fault := offer(sheet):
        raise InputError(fault)
    table = tabulate(sheet, UNIT_COLUMNS, text=TEXT)
    refuse_prose(sheet)
    exempt = np.array([row.number in vouched for row in sheet.rows[1:]])
    names = _names(table, exempt)
    table = table.naming_rows(names)
    columns = {column: values * factors.get(column, 1) for column, values in _numbers(table, open_limits).items()}
    _refuse_summaries(table, names, columns, exempt)
    _check_ranges(table, columns)
    _check_amplitudes(table, columns)
    zones = _zones(table, factors.get("prohibited_zones", 1))
    faults.extend(table.listed_faults())
    note = f"{table.label}: system.columns leaves {listing(map(quoted, unread))} unread."
    return UnitTable(table.label, names, table.places, columns, zones, (note,) if unread else ())


def _refuse_summaries(
    table: Table, names: tuple[str, ...], columns: Mapping[str, np.ndarray], exempt: np.ndarray
) -> None:
    """At once, since the row's other faults would have the user complete it."""
    found = summary_units([shown(cell) for cell in table.columns.get("name", ())], columns, exempt)
    their_own = tuple(
        f"{table.places[row].removesuffix(f' ({names[row][:60]})')}{end}" for row in found for end in ": "
    )
    others = [fault for fault in table.listed_faults() if not fault.startswith(their_own)]
    remedy = f"Remove it or, if it is a real unit, write '{NO_SUM}' beside it in a column 'comment'."
    if found:
        raise InputError(
            *(f"{table.places[row]}: this is {what}, not a unit. {remedy}" for row, what in found.items()), *others
        )


def _with_index_as_names(sheet: Sheet, headings: Mapping[str, Heading]) -> Sheet:
    """A DataFrame indexed by name has its names first, under no heading."""
    header, first_unit = sheet.rows[:2]
    position = occupied_columns(sheet)[0]
    has_names = "name" in (*headings, *map(UNIT_COLUMNS.find, header.cells))
    if has_names or not is_unnamed(header[position]) or shown(first_unit[position]).isdigit():
        return sheet
    cells = (*header.cells[:position], "name", *header.cells[position + 1 :])
    return replace(sheet, rows=(replace(header, cells=cells), *sheet.rows[1:]))


def _names(table: Table, exempt: np.ndarray) -> tuple[str, ...]:
    defaults = tuple(f"G{row + 1}" for row in range(len(table.places)))
    cells = table.columns.get("name", defaults)
    first_use: dict[str, int] = {}
    all_marked = all(shown(cell).startswith("#") for cell in cells)
    for row, cell in enumerate(cells):
        first = first_use.setdefault(shown(cell).casefold(), row)
        if reason := _unfit_name(cell):
            table.fault(row, f"name {reason}")
        elif names_a_summary(shown(cell)) and not exempt[row]:
            table.fault(row, f"name {quoted(cell)} marks a row of sums or averages. Remove the row.")
        elif shown(cell).startswith("#") and not all_marked and not NUMBERED.match(shown(cell)):
            table.fault(row, f"{quoted(cell)} may be a unit, or one that is commented out. Remove the '#' or the row.")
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
    if text in SPREADSHEET_ERRORS:
        return f"{quoted(cell)} is a spreadsheet's error. Type the name."
    return None


def _numbers(table: Table, open_limits: bool) -> dict[str, np.ndarray]:
    # A row without any cost takes the network's.
    has_cost = np.logical_or.reduce([table.filled(column) for column in (*COST, "cost_cubic")])
    columns = {}
    for column in (column for column in table.columns if column not in TEXT):
        required = has_cost if column in COST else column in ("bus", *EMISSION, *(() if open_limits else LIMITS))
        columns[column] = table.numbers(column, required, share if column == "participation" else number)
    for column in LIMITS:
        if column not in columns:
            table.faults.append(f"{table.label}: the column {column} is missing. Every unit needs it.")
            columns[column] = np.full(len(table.places), np.nan)
    return columns


def _check_ranges(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    low, high = columns["p_min_mw"].tolist(), columns["p_max_mw"].tolist()
    for row in np.flatnonzero(np.greater(low, high)).tolist():
        table.fault(row, f"p_min_mw {shown(low[row])} is above p_max_mw {shown(high[row])}.")
    for column in NOT_NEGATIVE:
        if column in columns:
            table.refuse(column, columns[column] < 0, "is negative. Give 0 or more.")
    if (bus := columns.get("bus")) is not None:
        unfit = (bus < 0) | (bus % 1 > 0) | (bus > 2**53)
        table.refuse("bus", unfit, "is not a bus number. Give a whole number from the network.")
        bus[unfit] = np.nan


def _check_amplitudes(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    for amplitude, rate in AMPLITUDES.items():
        if amplitude in columns:
            alone = (np.abs(columns[amplitude]) > 0) & ~table.filled(rate)
            table.refuse(amplitude, alone, f"has no {rate}. Give both or neither.")


def _zones(table: Table, times: float) -> tuple[tuple[Zone, ...], ...]:
    zones: list[tuple[Zone, ...]] = [()] * len(table.places)
    for row, cell in enumerate(table.columns.get("prohibited_zones", ())):
        try:
            zones[row] = tuple((low * times, high * times) for low, high in parse_zones(cell, table.decimal))
        except BadCell as reason:
            table.fault(row, f"prohibited_zones {reason}")
    return tuple(zones)
