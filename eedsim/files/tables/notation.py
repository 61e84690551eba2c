"""Numbers as they are written around the world: 1,234.5 and 1.234,5 and 1 234,5."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from eedsim.files.tables.sheet import Cell, Formula, Moment, quoted
from eedsim.files.text import SAVE_AS_UTF8, UNDECODED

# Typographic dashes, and the full-width signs of East Asian keyboards. NFKC would also turn 10² into 102.
PLAIN_SIGNS = str.maketrans("−‐‑‒–—﹣－＋．，；", "--------+.,;")


class BadCell(ValueError):
    """Why a cell cannot be read, worded to follow the name of its column."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    fraction = rf"(?:[{decimal}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped}{fraction})")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_FULL_PRECISION = re.compile(r"-?\d+\.\d{4,}")


def decimal_mark(cells: Iterable[Cell], separator: str) -> str | None:
    """The decimal mark that a table's numbers prove, or None where they prove neither or both."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    proven = {mark for readings in map(_readings, texts) if len(readings) == 1 for mark in readings}
    if not proven and separator == "," and not any("," in text for text in texts):
        return "."  # plain CSV
    return proven.pop() if len(proven) == 1 else None


def number(cell: Cell, decimal: str | None) -> float:
    """The finite number in a cell. `decimal` only settles what could be read both ways, like 1.234."""
    if isinstance(cell, Formula):
        raise BadCell(unstored(cell))
    if isinstance(cell, Moment):
        raise BadCell(f"holds the date or time {cell}. Format the cell as a number and type it again.")
    value = cell if isinstance(cell, float) else _parsed(cell, decimal)
    if not math.isfinite(value):
        raise BadCell(f"{quoted(cell)} is not a finite number.")
    return value


def magnitude(cell: Cell) -> float | None:
    """The size of a cell's number under either decimal mark, or None if it holds none."""
    if isinstance(cell, str):
        return min(map(abs, _readings(cell.removesuffix("%").rstrip()).values()), default=None)
    return abs(cell) if isinstance(cell, float) else None


def is_number(cell: Cell) -> bool:
    return magnitude(cell) is not None


def share(cell: Cell, decimal: str | None) -> float:
    """A number that may be written as a percentage."""
    if isinstance(cell, str) and cell.endswith("%") and len(cell) > 1:
        # Decimal moves the point without rounding, so that 7.3% is exactly 0.073.
        return float(Decimal(repr(number(cell[:-1].rstrip(), decimal))) / 100)
    return number(cell, decimal)


def unstored(formula: Formula) -> str:
    return (
        f"holds the formula {quoted(formula)} without a stored result. "
        "Open the workbook in Excel or LibreOffice, recalculate it and save it."
    )


def _parsed(text: str, decimal: str | None) -> float:
    readings = _readings(text)
    if not readings:
        remedy = SAVE_AS_UTF8 if UNDECODED in text else _how_to_write(text)
        raise BadCell(f"{quoted(text)} is not a number. {remedy}")
    values = sorted(set(readings.values()), key=abs)
    if len(values) == 1:
        return values[0]
    if decimal is None:
        small, large = values
        raise BadCell(f"{quoted(text)} could mean {small:g} or {large:g}. Write {text}0 or {large:g}.")
    return readings[decimal]


def _how_to_write(text: str) -> str:
    """Merely dropping the kW from 500 kW, or the sign from 5%, would leave another number."""
    figure = re.fullmatch(r"[-+]?[\d.,]+ ?([^\W\d]\S{0,11}|%)", text)
    if figure and figure[1].casefold() != "mw":
        return f"Convert it from {figure[1]} to what the column takes, and write the number alone."
    return "Write it like -12.5 or 3e-4, with no unit."


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can make sense of the text."""
    if _FULL_PRECISION.fullmatch(text):  # a shortcut for the bulk of any large table
        return {".": float(text)}
    text = text.translate(PLAIN_SIGNS).removeprefix("'")
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(text)
    }
