"""Rows of a text file whose cells have slid sideways: by an unquoted 1,561, or for want of an empty cell."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from eedsim.errors import Faults
from eedsim.files.tables.names import COMMENT, loosely
from eedsim.files.tables.notation import is_number, magnitude
from eedsim.files.tables.sheet import EMPTY, Cell, Row, Sheet, quoted, shown

_FAR = 20  # a figure is out of place if it is so many times beyond all others of its column
_MOST_COLUMNS = 100  # trying every repair takes the square of this for a row
_MOST_REFUSED = 10
_SPLIT_THOUSANDS = re.compile(r"-?[1-9]\d?,\d{3}(\.\d+)?")
_SPLIT_NUMBER = re.compile(r"-?\d{1,3},\d+(\.\d+)?")

Spans = dict[int, tuple[float, float]]  # by column, the least and the greatest magnitude


def refuse_shifts(sheet: Sheet) -> None:
    """Only a row of unusual length, or with a figure among the comments, is suspected."""
    if not sheet.separator:
        return
    header, *rows = sheet.rows
    comments = {k for k, heading in enumerate(header.cells) if re.fullmatch(COMMENT, loosely(shown(heading)))}
    widths = Counter(row.width for row in rows)
    usual = header.width if header.width in widths else widths.most_common(1)[0][0]
    if widths[min(widths)] >= widths[usual] and min(widths) < usual:
        usual = min(widths)  # most rows leave out the empty cells at their end
    odd = {row.number for row in rows if row.width != usual or _spills(row, comments)}
    if not odd:
        return
    spans = _spans([row for row in rows if row.number not in odd])
    faults = Faults()
    # A cell beyond the last heading is refused as such.
    for row in (row for row in rows if row.number in odd and len(row.cells) <= len(header.cells)):
        if len(faults) < _MOST_REFUSED and (cause := _cause(row, header, spans, comments, sheet.separator)):
            faults.append(f"{sheet.place(row)}: its cells seem to have slid into the wrong columns. {cause}")
    faults.raise_any()


def _cause(row: Row, header: Row, spans: Spans, comments: set[int], separator: str) -> str | None:
    last, spills = len(row.cells) - 1, _spills(row, comments)
    misfits = _misfits(row.cells, spans)
    overlong = row.width > header.width and (spills or bool(spans))
    if misfits and len(row.cells) <= _MOST_COLUMNS:
        needed = 1 if overlong or spills else 2
        fitting = [repair for repair in _repairs(row, header, separator) if not _misfits(repair[0], spans)]
        if fitting and misfits >= needed:
            thousands = [repair for repair in fitting if _SPLIT_THOUSANDS.search(repair[1])]  # the likelier slip
            return min(thousands or fitting, key=lambda repair: _distance(repair[0], spans))[1]
    pair = f"{row[last - 1]},{row[last]}"
    if spills and separator == "," and _SPLIT_THOUSANDS.fullmatch(pair) and not _fits(row[last - 1], last - 1, spans):
        return _rejoin(pair)
    if overlong and shown(row[last])[:1].isdigit() and last not in spans:
        return (
            f"It has {row.width} cells, and the header has {header.width}. Write numbers like 1561 or 7.92, "
            f"put quotes around any cell that contains {separator!r}, and remove cells to spare."
        )
    return None


def _repairs(row: Row, header: Row, separator: str) -> Iterator[tuple[Sequence[Cell], str]]:
    cells = row.cells
    for k in range(len(cells) - 1 if separator == "," else 0):
        if _SPLIT_NUMBER.fullmatch(pair := f"{cells[k]},{cells[k + 1]}"):
            mark = "" if re.search(r",\d{3}(\.|$)", pair) and not re.match("-?0", pair) else "."
            yield (*cells[:k], pair.replace(",", mark), *cells[k + 2 :]), _rejoin(pair)
    for k in range(len(cells) if row.width < header.width else 0):
        yield (*cells[:k], EMPTY, *cells[k:]), f"A cell is missing, perhaps that of {quoted(header[k])}. Put it in."


def _rejoin(pair: str) -> str:
    return f"A comma cuts a number in two, perhaps {pair}. Write thousands with no mark, and decimals with a point."


def _spills(row: Row, comments: set[int]) -> bool:
    return len(row.cells) - 1 in comments and is_number(row.cells[-1])


def _spans(rows: Sequence[Row]) -> Spans:
    spans: Spans = {}
    for row in rows[:200]:
        for k, size in enumerate(map(magnitude, row.cells)):
            if size is not None:
                low, high = spans.get(k, (size, size))
                spans[k] = min(low, size), max(high, size)
    return spans


def _fits(cell: Cell, column: int, spans: Spans) -> bool:
    size = magnitude(cell)
    return column in spans and size is not None and spans[column][0] / _FAR <= size <= spans[column][1] * _FAR


def _distance(cells: Sequence[Cell], spans: Spans) -> float:
    """In powers of ten, from the top of each column."""
    sizes = ((magnitude(cells[k]), high) for k, (_, high) in spans.items() if k < len(cells))
    return sum(abs(math.log10(size / high)) for size, high in sizes if size and high and math.isfinite(size + high))


def _misfits(cells: Sequence[Cell], spans: Spans) -> int:
    """Zero is at home anywhere, and a column of zeros says nothing."""
    return sum(
        bool(k in spans and spans[k][1] and magnitude(cell)) and not _fits(cell, k, spans)
        for k, cell in enumerate(cells)
    )
