"""Matching what the user typed to the names of columns and units."""

import re
from collections.abc import Iterable, Mapping

from eedsim.errors import suggestion
from eedsim.files.tables.measures import fits, split_heading
from eedsim.files.tables.sheet import Cell, shown
from eedsim.files.text import SAVE_AS_UTF8, UNDECODED

COMMENT = r"(comment|note|remark)s?(_.+)?"


class Vocabulary:
    """Known names, found in any letter case and punctuation: `P min (MW)` is `p_min_mw`.

    With `aliases`, the names are eedsim's own and not the user's. They are then found under those too, run together
    (`Pmin`), and beside the unit of measurement that they take; and only they are suggested for a slip of the pen.
    """

    def __init__(
        self, names: Iterable[str], suggested: Iterable[str] | None = None, aliases: Mapping[str, str] | None = None
    ) -> None:
        self._exact = {name.casefold(): name for name in names}
        self._suggested = list(self._exact.values() if suggested is None else suggested)
        self._loose: dict[str, str | None] = {}
        for name in self._exact.values():
            key = loosely(name)
            self._loose[key] = None if key in self._loose or not key else name  # G-1 and G_1 may both exist
        spellings = {} if aliases is None else {**{name: name for name in self._exact.values()}, **aliases}
        self._aliases = {squeezed(spelling): name for spelling, name in spellings.items()}

    def find(self, cell: Cell) -> str | None:
        return self.find_proper(cell) or (self._by_alias(shown(cell)) if self._aliases else None)

    def find_proper(self, cell: Cell) -> str | None:
        text = shown(cell)
        return self._exact.get(text.casefold()) or self._loose.get(loosely(text))

    def remedy(self, cell: Cell) -> str:
        """What to do about a name that was not found."""
        text = shown(cell)[:100]
        return SAVE_AS_UTF8 if UNDECODED in text else suggestion(text, self._suggested, typos=bool(self._aliases))

    def _by_alias(self, text: str) -> str | None:
        if name := self._aliases.get(squeezed(text)):
            return name
        stem, measure = split_heading(text)
        name = self._aliases.get(squeezed(stem)) or self._aliases.get(squeezed(stem) + "mw")
        return name if name and measure and fits(name, measure) else None


def loosely(text: str) -> str:
    return re.sub(r"[\s_\-()\[\]]+", "_", text.casefold()).strip("_")


def squeezed(text: str) -> str:
    return re.sub(r"[_.^{}]", "", loosely(text))
