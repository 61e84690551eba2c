"""Each unit's curves as straight segments, in pieces that are convex. A unit that runs is in one of its pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eedsim.formulation.day import Day
from eedsim.model.curves import Curves

_SEGMENTS = (4, 40)  # the fewest and the most for a curved unit
_IN_ALL = 20_000  # over the units and hours, if that range allows
_CHORDS_IN_ALL, _MOST_CHORDS = 600, 8
_LEAST_BEND = 1e-7  # relative: rounding makes points on one line bend by less


@dataclass(frozen=True)
class Segments:
    unit: np.ndarray  # (pieces,)
    ends_mw: np.ndarray  # (low or high, pieces)
    at_low: np.ndarray  # (curves, pieces)
    piece: np.ndarray  # (segments,)
    length_mw: np.ndarray
    slope: np.ndarray  # (curves, segments)


def segments_of(day: Day, names: Sequence[str]) -> Segments:
    """Of the curves with these names."""
    curves = [day.fleet.curves[name] for name in names]
    curved = np.any([own.curvature(day.fleet.p_max_mw[:, None])[:, 0] != 0 for own in curves], axis=0)
    count = int(np.clip(_IN_ALL // (len(day) * max(curved.sum(), 1)), *_SEGMENTS))
    cost, fleet = day.fleet.curves["cost"], day.fleet
    arcs = sum(len(cost.kinks(unit, fleet.p_min_mw[unit], fleet.p_max_mw[unit])) + 1 for unit in range(len(fleet)))
    chords = int(np.clip(_CHORDS_IN_ALL // (len(day) * arcs), 1, _MOST_CHORDS))
    pieces = [
        (unit, *piece)
        for unit in range(len(day.fleet))
        for low, high in _intervals(day, unit)
        for piece in _convex_runs(
            [own.of_unit(unit) for own in curves], low, high, count if curved[unit] else 1, chords
        )
    ]
    return Segments(
        unit=np.array([unit for unit, _, _ in pieces]),
        ends_mw=np.array([p_mw[[0, -1]] for _, p_mw, _ in pieces]).T,
        at_low=np.array([values[:, 0] for _, _, values in pieces]).T,
        piece=np.repeat(np.arange(len(pieces)), [len(p_mw) - 1 for _, p_mw, _ in pieces]),
        length_mw=np.concatenate([np.diff(p_mw) for _, p_mw, _ in pieces]),
        slope=np.hstack([np.diff(values) / np.diff(p_mw) for _, p_mw, values in pieces]),
    )


def _intervals(day: Day, unit: int) -> list[tuple[float, float]]:
    """A series may take a unit below its minimum, or into a zone."""
    if day.fleet.response.supply[unit]:
        return [(day.limits_mw[:, 0, unit].min(), day.fleet.p_max_mw[unit])]
    return day.fleet.ranges.intervals(unit)


def _convex_runs(
    curves: list[Curves], low: float, high: float, count: int, chords: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Their points in MW, and the curves' values there. An arc between valve points gets `chords`.

    Each of those takes a binary. One alone is exact at the valve points, where all units but one come to lie.
    """
    rippled = any(len(own.valve) and own.valve.all() for own in curves)
    grid = np.linspace(low, high, 2 if rippled else count + 1)
    p_mw = np.unique(np.concatenate([grid, *(own.kinks(0, low, high) for own in curves)]))
    p_mw = np.unique(np.linspace(p_mw[:-1], p_mw[1:], chords + 1)) if rippled and low < high else p_mw
    p_mw = p_mw[np.append(np.diff(p_mw) > 1e-7, True)]
    values = np.array([own.value(p_mw[None])[0] for own in curves])
    slopes = np.diff(values) / np.diff(p_mw)
    concave = (np.diff(slopes) < -_LEAST_BEND * abs(slopes[:, 1:])).any(axis=0)
    for first, last in pairwise([0, *(np.flatnonzero(concave) + 1), len(p_mw) - 1]):
        yield p_mw[first : last + 1], values[:, first : last + 1]
