"""Tables that run across the page, with their headings down the first column."""

from collections import Counter
from dataclasses import replace

from eedsim.errors import InputError
from eedsim.files.tables.names import Vocabulary
from eedsim.files.tables.notation import is_number
from eedsim.files.tables.sheet import EMPTY, Row, Sheet, filled_rows, shown

_ROWS_SEARCHED = 50


def turned(sheet: Sheet, known: Vocabulary, corner: str, across: int) -> Sheet:
    """The sheet with rows for columns, if a column holds more headings than the `across` of its best row.

    `corner` heads the labels along the top, which people leave without a heading or call "Parameter".
    """
    position = min(row.cells.index(row.first) for row in sheet.rows if len(row.cells) > 1 or row is sheet.rows[-1])
    headed = [k for k, row in enumerate(sheet.rows) if known.find(row[position]) and len(row.cells) > position + 1]
    down = len({known.find(sheet.rows[k][position]) for k in headed})
    alone = headed == [len(sheet.rows) - 1] and across == 1 and is_number(sheet.rows[-1][position + 1])
    if down <= across and not alone:
        _refuse_headings_further_right(sheet, known, across)
        return sheet
    start = headed[0]
    narrowest = min(len(sheet.rows[k].cells) for k in headed)
    while start and not _is_title(sheet.rows[start - 1], position, narrowest):
        start -= 1
    rows = [row for row in sheet.rows[start:] if not shown(row.first).startswith("# ")]
    if start < headed[0] and _holds_labels(top := rows[0], position):
        has_corner = corner in (known.find(row[position]) for row in rows)
        rows[0] = replace(
            top, cells=(*top.cells[:position], "note" if has_corner else corner, *top.cells[position + 1 :])
        )
    width = max(len(row.cells) for row in rows)
    columns = ((k + 1, [row[k] for row in rows]) for k in range(width))
    return replace(sheet, rows=filled_rows(columns, width), axis="column")


def _refuse_headings_further_right(sheet: Sheet, known: Vocabulary, across: int) -> None:
    """What stands to their left may be figures or mere descriptions."""
    if across == 1:
        found = {
            (k, known.find_proper(cell)) for row in sheet.rows[:_ROWS_SEARCHED] for k, cell in enumerate(row.cells)
        }
        columns = Counter(k for k, name in found if name)
        if max(columns.values(), default=0) > 2:
            raise InputError(
                f"{sheet.label}: the headings run down column {columns.most_common(1)[0][0] + 1}. "
                "Move them to the first column, or to the first row."
            )


def _is_title(row: Row, position: int, width: int) -> bool:
    return len(row.cells) < width and not any(map(is_number, row.cells[position + 1 :]))


def _holds_labels(row: Row, position: int) -> bool:
    labels = [shown(cell) for cell in row.cells[position + 1 :]]
    counts = any(labels == [str(start + k) for k in range(len(labels))] for start in (0, 1))
    return row[position] == EMPTY or counts or not any(map(is_number, labels))
