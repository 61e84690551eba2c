"""Rows that sum up or average other rows, whatever they are called.

A real unit may well be as large as two others together. But prices do not add up, and it has a price of its own.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

NO_SUM = "not a sum"  # in a comment, settles the matter

_SUMMARY = (
    r"(sub|grand)?totals?|sum|sums|average|avg|mean|summe|gesamt\w*|insgesamt|totale|totaal|totaux"
    r"|razem|toplam|итого|всего|合计|合計|总计|σ|∑"
)
_WHOLE = "all|whole|overall|fleet|system|combined|aggregate|capacity|installed|of|units|mw|generation|suma|somme|soma"
_SUMMARY_ALONE = re.compile(rf"(grand |sub )?({_SUMMARY})( ({_WHOLE}))*")
# Such a name may be a real unit's, so it counts only where the capacities add up as well.
_SUMMARY_WORD = re.compile(rf"(^| )({_SUMMARY})( |$)|^(({_WHOLE})( |$))+$")
_TERMS = ("_const", "_linear", "_quadratic")
_ROUNDING = 5e-3
_MOST_COMBINED = 14  # rows among which every combination is tried


def names_a_summary(text: str) -> bool:
    return bool(_SUMMARY_ALONE.fullmatch(_words(text)))


def sums_the_rest(values: np.ndarray, least_rows: int) -> int | None:
    """The last or first of (rows, columns), if it is the sum of `least_rows` or more others in every column."""
    for row in (len(values) - 1, 0) if len(values) > least_rows else ():
        given = np.isfinite(values[row]) & (values[row] != 0)
        if given.any() and _close(np.delete(values, row, axis=0).sum(axis=0), values[row])[given].all():
            return row
    return None


def summary_units(names: Sequence[str], columns: Mapping[str, np.ndarray], exempt: np.ndarray) -> dict[int, str]:
    """For each row of a unit table that is no unit, what it is instead."""
    p_max = columns["p_max_mw"]
    stems = [_stem(name) for name in names]
    uses, found = Counter(stems), dict[int, str]()
    units = np.isfinite(p_max)
    for row in np.flatnonzero(units & ~exempt & (p_max > 0)).tolist():
        called = bool(names and _SUMMARY_WORD.search(_words(names[row])))
        serial = bool(names) and uses[stems[row]] > 1 and not called  # G3 beside G1 and G2
        others = np.flatnonzero(units & (np.arange(len(units)) != row))
        if any(_is_sum(row, parts, columns, called, serial) for parts in _groups(row, others, columns, called)):
            found[row] = "the sum of other rows"
        elif not serial and row == len(units) - 1 and _is_average(row, others, columns):
            found[row] = "the average of the other rows"
        units[row] = row not in found
    return found


def _groups(row: int, others: np.ndarray, columns: Mapping[str, np.ndarray], called: bool) -> Iterator[np.ndarray]:
    """Sets of rows whose capacities add up to this one's: just above it, just below it, or all."""
    p_max = columns["p_max_mw"]
    for run in (others[others < row][::-1], others[others > row]):
        for end in np.flatnonzero(_close(np.cumsum(p_max[run]), p_max[row]))[:3]:
            if end or (called and len(others) > 1 and _twins(row, run[0], columns)):
                yield run[: end + 1]
    if len(others) > 1 and _close(p_max[others].sum(), p_max[row]):
        yield others
    if called and len(others) <= _MOST_COMBINED:  # "Total coal", below units of several fuels
        chosen = (np.arange(2 ** len(others))[:, None] >> np.arange(len(others))) % 2 == 1
        limits = np.column_stack([p_max, columns["p_min_mw"]])
        adding = _close(chosen @ limits[others], limits[row]).all(axis=1) & (chosen.sum(axis=1) > 1)
        yield from (others[mask] for mask in chosen[adding][:1] if limits[row].all())


def _twins(row: int, other: int, columns: Mapping[str, np.ndarray]) -> bool:
    """A subtotal of one unit leaves its prices out. With them, it cannot be told from a second such unit."""
    return "cost_linear" in columns and np.isnan(columns["cost_linear"][row]) and columns["cost_linear"][other] > 0


def _is_sum(row: int, parts: np.ndarray, columns: Mapping[str, np.ndarray], called: bool, serial: bool) -> bool:
    if called:
        return True
    p_min = columns["p_min_mw"]
    if np.isfinite(p_min[row]) and not _close(p_min[parts].sum(), p_min[row]):
        return False
    added = {name for name, values in columns.items() if _adds(values, row, parts)}
    terms = [name for name in columns if name.endswith(_TERMS) and np.nansum(abs(columns[name][parts]))]
    stated = [name for name in terms if np.isfinite(columns[name][row])]
    weights = (None, columns["p_max_mw"][parts])
    derived = all(name in added or any(_averages(columns[name], row, parts, w) for w in weights) for name in stated)
    if derived and any(not name.endswith("_const") for name in added.intersection(terms)):
        return len(added) >= 5 if serial else len(added) >= 3 or len(parts) >= 3
    if serial or ("bus" in columns and np.isfinite(columns["bus"][row]) and "bus" not in added):
        return False
    if terms and not stated:
        return True
    if not any(columns[name][row] for name in stated):  # as in a wind farm, so it takes more to tell
        return len(parts) == len(p_min) - 1 >= 3 and len(added) >= 2
    varied = sum(np.ptp(columns[name][parts]) > 0 for name in stated)
    return bool(derived and varied and varied + len(parts) + len(added) >= 6)


def _adds(values: np.ndarray, row: int, parts: np.ndarray) -> bool:
    """A figure that merely equals one other is no sum."""
    return bool(np.count_nonzero(np.nan_to_num(values[parts])) > 1 and _close(np.nansum(values[parts]), values[row]))


def _is_average(row: int, others: np.ndarray, columns: Mapping[str, np.ndarray]) -> bool:
    varied = [values for name, values in columns.items() if name != "bus" and len(set(values[others])) > 1]
    varied = [values for values in varied if np.isfinite(values[row])]
    return len(others) >= 3 and len(varied) >= 4 and all(_averages(values, row, others) for values in varied)


def _averages(values: np.ndarray, row: int, parts: np.ndarray, weights: np.ndarray | None = None) -> bool:
    return bool(_close(np.average(values[parts], weights=weights), values[row]))


def _close(computed: np.ndarray, stated: np.ndarray) -> np.ndarray:
    return abs(computed - stated) <= _ROUNDING * abs(stated)


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+|∑", text.casefold().replace("_", " ")))


def _stem(name: str) -> str:
    return re.sub(r"\d+|\b[a-z]$", "#", name.casefold())
