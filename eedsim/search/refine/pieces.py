"""The smooth pieces of a problem: no zone, valve point or breakpoint lies inside one."""

from itertools import pairwise

import numpy as np

from eedsim.scenario.problem import Problem

_INSET_MW = 1e-9  # a piece stops just short of a kink, so that slopes there are its own side's


def is_smooth(problem: Problem) -> bool:
    """Whether the whole problem is one piece."""
    return not (problem.fleet.ranges.has_zones or _has_kinks(problem))


def all_pieces(problem: Problem, unit: int) -> np.ndarray:
    """The low and high end of each of a unit's pieces, (pieces, 2), ascending."""
    pieces: list[tuple[float, float]] = []
    for low, high in problem.fleet.ranges.intervals(unit):
        kinks = problem.fleet.cost.kinks(unit, low, high) if _has_kinks(problem) else ()
        pieces += pairwise([low, *kinks, high])
    return np.array(pieces)


def smooth_piece(problem: Problem, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The piece around a dispatch: each unit's low and high end, (units,)."""
    low, high = problem.fleet.ranges.around(p_mw)
    for unit in _kinked_units(problem):
        kinks = problem.fleet.cost.kinks(unit, low[unit], high[unit])
        below, above = kinks[kinks <= p_mw[unit]], kinks[kinks > p_mw[unit]]
        low[unit] = below[-1] if len(below) else low[unit]
        high[unit] = above[0] if len(above) else high[unit]
        inset = min(_INSET_MW, (high[unit] - low[unit]) / 2)
        low[unit], high[unit] = low[unit] + inset, high[unit] - inset
    return low, high


def across_kinks(problem: Problem, p_mw: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray | None:
    """The dispatch with each unit that rests against a kink put on its far side; None if none does."""
    floor, ceiling = problem.fleet.ranges.around(p_mw)
    down = (p_mw - low < 1e-5) & (low - floor > 2 * _INSET_MW)
    up = (high - p_mw < 1e-5) & (ceiling - high > 2 * _INSET_MW)
    if not (down | up).any():
        return None
    return np.where(down, low - 2 * _INSET_MW, np.where(up, high + 2 * _INSET_MW, p_mw))


def _has_kinks(problem: Problem) -> bool:
    cost = problem.fleet.cost
    return "cost" in problem.objectives and bool(len(cost.valve) or cost.hinges.any())


def _kinked_units(problem: Problem) -> np.ndarray:
    """An output that scatters averages its kinks away."""
    fleet = problem.fleet
    if not _has_kinks(problem):
        return np.array([], dtype=int)
    steady = np.ones(len(fleet), dtype=bool)
    if "generation" in problem.sources:
        steady &= problem.sources["generation"].sd == 0
    if {"generation", "loads", "sgen"} & set(problem.sources):
        steady[fleet.balancing] = False
    return np.flatnonzero(steady)
