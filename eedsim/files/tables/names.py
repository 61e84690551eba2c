"""Matching what the user typed to the names of columns and units."""

import re
from collections.abc import Iterable

from eedsim.errors import suggestion
from eedsim.files.tables.sheet import Cell, shown
from eedsim.files.text import SAVE_AS_UTF8, UNDECODED


class Vocabulary:
    """Known names, found in any letter case and punctuation: `P min (MW)` is `p_min_mw`."""

    def __init__(self, names: Iterable[str], suggested: Iterable[str] | None = None) -> None:
        self._exact = {name.casefold(): name for name in names}
        self._suggested = list(self._exact.values() if suggested is None else suggested)
        self._loose: dict[str, str | None] = {}
        for name in self._exact.values():
            key = loosely(name)
            self._loose[key] = None if key in self._loose or not key else name  # G-1 and G_1 may both exist

    def find(self, cell: Cell) -> str | None:
        text = shown(cell)
        return self._exact.get(text.casefold()) or self._loose.get(loosely(text))

    def remedy(self, cell: Cell) -> str:
        """What to do about a name that was not found."""
        text = shown(cell)[:100]
        return SAVE_AS_UTF8 if UNDECODED in text else suggestion(text, self._suggested)


def loosely(text: str) -> str:
    return re.sub(r"[\s_\-()\[\]]+", "_", text.casefold()).strip("_")
