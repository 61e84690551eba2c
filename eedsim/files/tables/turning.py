"""Tables that run across the page, with their headings down the first column."""

from dataclasses import replace

from eedsim.files.tables.names import Vocabulary
from eedsim.files.tables.notation import is_number
from eedsim.files.tables.sheet import EMPTY, Row, Sheet, filled_rows, shown


def turned(sheet: Sheet, known: Vocabulary, corner: str, across: int) -> Sheet:
    """The sheet with rows for columns, if a column holds more headings than the `across` of its best row.

    `corner` heads the labels along the top, which people leave without a heading or call "Parameter".
    """
    position = min(row.cells.index(row.first) for row in sheet.rows if len(row.cells) > 1 or row is sheet.rows[-1])
    headed = [k for k, row in enumerate(sheet.rows) if known.find(row[position]) and len(row.cells) > position + 1]
    down = len({known.find(sheet.rows[k][position]) for k in headed})
    alone = headed == [len(sheet.rows) - 1] and across == 1 and is_number(sheet.rows[-1][position + 1])
    if down <= across and not alone:
        return sheet
    start = headed[0]
    while start and len(sheet.rows[start - 1].cells) >= len(sheet.rows[headed[0]].cells):
        start -= 1  # what is shorter is a title
    rows = [row for row in sheet.rows[start:] if not shown(row.first).startswith("# ")]
    if start < headed[0] and _holds_labels(top := rows[0], position):
        has_corner = corner in (known.find(row[position]) for row in rows)
        rows[0] = replace(
            top, cells=(*top.cells[:position], "note" if has_corner else corner, *top.cells[position + 1 :])
        )
    width = max(len(row.cells) for row in rows)
    columns = ((k + 1, [row[k] for row in rows]) for k in range(width))
    return replace(sheet, rows=filled_rows(columns, width), axis="column")


def _holds_labels(row: Row, position: int) -> bool:
    labels = [shown(cell) for cell in row.cells[position + 1 :]]
    counts = any(labels == [str(start + k) for k in range(len(labels))] for start in (0, 1))
    return row[position] == EMPTY or counts or not any(map(is_number, labels))
