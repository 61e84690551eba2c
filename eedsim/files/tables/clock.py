"""When each row of a series begins: from a column of times, or from dates and numbered periods."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eedsim.errors import InputError
from eedsim.files.tables.notation import BadCell, number
from eedsim.files.tables.profile import whole_hour
from eedsim.files.tables.sheet import EMPTY, Cell, Sheet, quoted
from eedsim.files.tables.timestamps import BadRow, is_dated, moments

HOUR_S, DAY_S = 3600, 86_400
CALENDAR = ("Year", "Month", "Day", "Period")
EPOCH = dt.datetime(1970, 1, 1)

_PERIODS = (24, 48, 96, 144, 288, 1440)  # in a day
_LIKE = "Write each like 2026-03-01 07:00."


@dataclass(frozen=True)
class Clock:
    """Arrays are (rows,), in seconds."""

    wall_s: np.ndarray  # what the clock reads, from 1970; or from midnight, in a series that repeats every day
    offset_s: np.ndarray | None  # from UTC, where the rows give it
    step_s: int
    daily: bool


def seconds(moment: dt.datetime) -> int:
    """By the wall clock."""
    return round((moment.replace(tzinfo=None) - EPOCH).total_seconds())


def read_clock(sheet: Sheet, columns: Mapping[str, Sequence[Cell]]) -> Clock:
    """`columns` holds those of `time` and CALENDAR that the sheet has."""
    try:
        if set(columns) == {"time"}:
            return _of_times(columns["time"])
        if set(columns) in ({*CALENDAR}, {"Period"}):
            return _of_periods(columns)
    except BadRow as error:
        raise InputError(f"{sheet.place(sheet.rows[error.row + 1])}: {error}") from None
    raise InputError(
        f"{sheet.place(sheet.rows[0])}: a series says when by a column time, or by Year, Month, Day and Period. "
        f"This has {', '.join(columns)}. Give one form or the other."
    )


def _of_times(cells: Sequence[Cell]) -> Clock:
    if not is_dated(cells[0]):
        return Clock(np.array([_hour_of_day(*pair) for pair in enumerate(cells)]) * HOUR_S, None, HOUR_S, daily=True)
    try:
        read = moments(cells)
    except BadRow as error:
        raise BadRow(error.row, f"time {error} {_LIKE}") from None
    wall_s = np.array([seconds(moment) for moment in read])
    offsets = [moment.utcoffset() for moment in read]
    offset_s = (
        None if offsets[0] is None else np.array([round(each.total_seconds()) for each in offsets if each is not None])
    )
    steps, uses = np.unique(np.diff(np.unique(wall_s)), return_counts=True)
    step_s = min(int(steps[uses.argmax()]), HOUR_S) if len(steps) else HOUR_S
    if HOUR_S % step_s:
        raise BadRow(
            1, f"the rows are {step_s / 60:g} minutes apart, which does not divide an hour. Give hourly means."
        )
    return Clock(wall_s, offset_s, step_s, daily=False)


def _hour_of_day(row: int, cell: Cell) -> int:
    try:
        hour = whole_hour(cell, ".")
    except BadCell:
        hour = -1
    if not 0 <= hour < 24:
        raise BadRow(
            row,
            f"time {quoted(cell)} is no hour from 0 to 23. {_LIKE} For hours counted from 1, head the column Period.",
        )
    return int(hour)


def _of_periods(columns: Mapping[str, Sequence[Cell]]) -> Clock:
    """A day with more periods than the others, as when the clocks go back, has its last hour twice."""
    *date, period = (_counts(name, columns[name]) for name in CALENDAR if name in columns)
    day = np.zeros(len(period), dtype=int)
    if date:
        dates, first, which = np.unique(np.column_stack(date), axis=0, return_index=True, return_inverse=True)
        day = np.array([_day_number(row, *each) for row, each in zip(first, dates.tolist(), strict=True)])[
            which.ravel()
        ]
    last = np.zeros(np.ptp(day) + 1, dtype=int)
    np.maximum.at(last, day - day.min(), period)
    usual = np.sort(last[last > 0])[np.count_nonzero(last) // 2]
    count = next((count for count in _PERIODS if usual <= count * 25 // 24), _PERIODS[-1])
    since_midnight = (period - 1) * (DAY_S // count)
    since_midnight = np.where(since_midnight < DAY_S, since_midnight, DAY_S - HOUR_S + since_midnight % HOUR_S)
    return Clock(day * DAY_S + since_midnight, None, DAY_S // count, daily=not date)


def _counts(name: str, cells: Sequence[Cell]) -> np.ndarray:
    values = dict.fromkeys(cells, 0)
    for cell in values:
        try:
            value = 0.0 if cell == EMPTY else number(cell, ".")
        except BadCell:
            value = 0.0
        if not 1 <= value < 10_000 or value % 1:
            raise BadRow(cells.index(cell), f"{name} {quoted(cell)} is no whole number from 1 up. Count from 1.")
        values[cell] = int(value)
    return np.array([values[cell] for cell in cells])


def _day_number(row: int, year: int, month: int, day: int) -> int:
    try:
        return (dt.datetime(year, month, day) - EPOCH).days
    except ValueError:
        raise BadRow(row, f"there is no day {day} of month {month} in {year}. Correct the date.") from None
