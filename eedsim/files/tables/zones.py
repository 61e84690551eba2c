"""Prohibited zones, written `low-high;low-high`."""

import re
from itertools import pairwise

from eedsim.files.tables.notation import PLAIN_SIGNS, BadCell, number, unstored
from eedsim.files.tables.sheet import Cell, Formula, Moment, quoted, shown

Zone = tuple[float, float]

_END = r"-?[\d.,][\d.,'’ ]*+(?:[eE][+-]?\d+)?"
_ZONE = re.compile(rf"({_END}) ?- ?({_END})")
# What a spreadsheet makes of 10-12 and then writes to CSV: 12-Oct, Oct-12, 12. Okt, 12/10/2025, 2025-10-12.
_DATE = re.compile(r"\d\d?[-. ]+[^\W\d]{3,5}\.?|[^\W\d]{3,5}[-. ]+\d\d|\d{1,4}([-/.])\d\d?\1\d{1,4}( [\d:]+)?")


def parse_zones(cell: Cell, decimal: str | None) -> tuple[Zone, ...]:
    """The zones in a cell, sorted. They may touch, because their end points are allowed."""
    if isinstance(cell, Formula):
        raise BadCell(unstored(cell))
    if isinstance(cell, Moment) or _DATE.fullmatch(shown(cell)):
        raise BadCell(
            f"{quoted(cell)} is a date, which is what a spreadsheet makes of a zone like 10-12. "
            "Format the column as text and type the zone again."
        )
    parts = (part.strip() for part in shown(cell).translate(PLAIN_SIGNS).split(";"))
    zones = sorted(_zone(part, decimal) for part in parts if part)
    for first, second in pairwise(zones):
        if second[0] < first[1]:
            raise BadCell(f"{_written(*first)} and {_written(*second)} overlap. Merge them into one zone.")
    return tuple(zones)


def _zone(text: str, decimal: str | None) -> Zone:
    ends = _ZONE.fullmatch(text)
    if not ends:
        raise BadCell(f"{quoted(text)} is not a zone. Write zones like 210-240;350-380, or leave the cell empty.")
    low, high = (number(end.strip(), decimal) for end in ends.groups())
    if low > high:
        raise BadCell(f"{_written(low, high)} is reversed. Write {_written(high, low)}.")
    if low == high:
        raise BadCell(f"{_written(low, high)} has no width. Widen it or remove it.")
    return low, high


def _written(low: float, high: float) -> str:
    return f"{shown(low)}-{shown(high)}"
