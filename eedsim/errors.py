"""The two ways in which eedsim gives up. The command line prints both without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MAX_LISTED = 10


class InputError(ValueError):
    """Bad input (exit status 2). Each of `faults` names a file, a place in it and a remedy."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class RunError(RuntimeError):
    """The input was sound, but the work could not be done (exit status 1)."""


class Faults(list[str]):
    """Gathers faults, so that the user sees all of them at once."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the faults of an InputError raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults)

    def raise_any(self) -> None:
        if self:
            raise InputError(*self)


def listing(items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - MAX_LISTED:,} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest right one, or else the choice."""
    names = list(known)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1) or difflib.get_close_matches(word, names, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Use one of: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
