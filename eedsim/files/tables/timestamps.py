"""Dates with times, as hours since the midnight that begins the first."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from eedsim.files.tables.notation import BadCell
from eedsim.files.tables.sheet import Cell, quoted

_DATED = re.compile(r"(\d{1,4}([-/.])\d\d?\2|\d\d?[- ][A-Za-z]{3}[- ])\d{1,4}([ T,].*)?")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I %p")
_DATES = ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%d/%b/%Y", "%d/%b/%y")
_EXCEL_TIMES_END = 1901  # a spreadsheet stores 24:00 and later as dates in 1900


class BadRow(BadCell):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


def is_dated(cell: Cell) -> bool:
    if isinstance(cell, dt.date):
        return cell.year >= _EXCEL_TIMES_END
    return isinstance(cell, str) and bool(_DATED.fullmatch(cell))


def elapsed_hours(cells: Sequence[Cell]) -> np.ndarray:
    """Day and month may stand in either order, if the hours come out the same or only one order has no gap."""
    readings = []
    for form in _DATES:
        with suppress(ValueError, TypeError):  # the latter, where only some have a time zone
            moments = [_moment(cell, form) for cell in cells]
            midnight = moments[0].replace(hour=0, minute=0, second=0, microsecond=0)
            # Timestamps, because Python subtracts the clock readings of two times in one zone.
            seconds = [
                m.timestamp() - midnight.timestamp() if m.tzinfo and midnight.tzinfo else (m - midnight).total_seconds()
                for m in moments
            ]
            readings.append(tuple(np.round(seconds) / 3600))
    if not readings:
        raise BadCell(f"begins with {quoted(cells[0])}, but not every row holds such a date and time.")
    distinct = list(dict.fromkeys(readings))
    likely = [hours for hours in distinct if (np.diff(hours) == 1).all()] or distinct
    if len(likely) > 1:
        raise BadCell(f"holds dates like {quoted(cells[0])}, in which the day or the month may come first.")
    return np.array(likely[0])


def moments(cells: Sequence[Cell]) -> list[dt.datetime]:
    """Of a long column. If day and month could stand in either order, the one that spans less time is meant."""
    readings, furthest = [], 0
    for form in _DATES:
        read = []
        with suppress(ValueError):
            for cell in cells:
                read.append(_moment(cell, form))
        furthest = max(furthest, len(read))
        if len(read) == len(cells):
            readings.append(tuple(read))
            if not isinstance(cells[0], str) or cells[0][:4].isdigit():
                break
    if not readings:
        raise BadRow(furthest, f"{quoted(cells[furthest])} is no date and time like those above it.")
    if odd := [row for row, moment in enumerate(readings[0]) if bool(moment.tzinfo) != bool(readings[0][0].tzinfo)]:
        raise BadRow(odd[0], f"{quoted(cells[odd[0]])} and the first row differ: only one has an offset from UTC.")
    first, *others = sorted(set(readings), key=lambda read: max(read) - min(read))
    if others and max(others[0]) - min(others[0]) == max(first) - min(first):
        raise BadRow(0, f"{quoted(cells[0])} may have its day or its month first.")
    return list(first)


def _moment(cell: Cell, form: str) -> dt.datetime:
    if isinstance(cell, dt.date):
        return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    text, end_of_day = re.subn(r"(?<=[ T])24:00", "00:00", str(cell))
    day = dt.timedelta(days=end_of_day)
    if not is_dated(text):
        raise ValueError(text)
    with suppress(ValueError):
        return dt.datetime.fromisoformat(text) + day
    for clock in _CLOCKS:
        with suppress(ValueError):
            return dt.datetime.strptime(re.sub("[-.]", "/", text).replace(",", ""), form + clock) + day
    raise ValueError(text)
