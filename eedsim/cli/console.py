"""Printing. Results go to stdout and all else to stderr; users' text is never read as markup."""

import json
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

out = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 1000)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


class Exit(IntEnum):
    DONE = 0
    FAILURE = 1
    BAD_INPUT = 2
    INFEASIBLE = 3


def plain(text: object) -> str:
    """Without control characters, by which a name could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", str(text))


def say(text: str = "", style: str | None = None) -> None:
    out.print(_wrapped(text, out), style=style, soft_wrap=True)


def remark(text: str) -> None:
    err.print(_wrapped(text, err), soft_wrap=True)


def verbatim(text: str, console: Console = err) -> None:
    """For a command to be pasted, or a line of a log."""
    console.print(plain(text), soft_wrap=True)


def complain(*faults: str) -> None:
    for fault in faults:
        text = Text(_wrapped(f"error: {fault}", err))
        text.stylize("bold red", end=len("error:"))
        err.print(text, soft_wrap=True)


def _wrapped(text: str, console: Console) -> str:
    """At words, and only in a terminal. Paths stay whole, and so do further lines, which may be there to be pasted."""
    if not console.is_terminal:
        return plain(text)
    first, *rest = plain(text).split("\n")
    return "\n".join([textwrap.fill(first, console.width, break_long_words=False, break_on_hyphens=False), *rest])


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """With None for what is missing, as JSON needs it."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the numbers after them right. An empty row leaves a gap."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for k, heading in enumerate(headings):
        table.add_column(Text(plain(heading)), justify="left" if k < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    out.print(table)
