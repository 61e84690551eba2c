"""Giving a candidate exact power balance inside its allowed ranges.

The slack always balances, so the task is to bring it within its own ranges, by handing its excess
to the other units. Each candidate is mended alone, without chance.
"""

import numpy as np

from eedsim.model.fleet import Fleet
from eedsim.scenario.problem import Problem

_ROUNDS = 12
_OVERSHOOT = 1.1  # losses take part of any shift; aiming just inside the range ends the rounds early


def repair(problem: Problem, p_mw: np.ndarray) -> tuple[np.ndarray, int]:
    """The mended dispatches (dispatches, units), and the number of load flows that this took."""
    fleet, slack = problem.fleet, problem.fleet.slack
    p_mw = fleet.ranges.project(p_mw)
    pending, load_flows = np.arange(len(p_mw)), 0
    for _ in range(_ROUNDS):
        nominal, _ = problem.engine.solve(p_mw[pending])
        load_flows += len(pending)
        outputs = np.where(nominal.converged, nominal.p_mw[..., 0], _estimated(problem, p_mw[pending]))
        low, high = (end[:, slack] for end in fleet.ranges.around(outputs))
        excess = outputs[:, slack] - outputs[:, slack].clip(low, high)
        outside = abs(excess) > 1e-9
        if not outside.any():
            break
        inward = np.minimum((_OVERSHOOT - 1) * abs(excess), (high - low) / 2)
        pending = pending[outside]
        p_mw[pending] = _absorb(fleet, p_mw[pending], (excess + np.sign(excess) * inward)[outside])
    return p_mw, load_flows


def _estimated(problem: Problem, p_mw: np.ndarray) -> np.ndarray:
    """For candidates so unbalanced that their load flow fails: the slack by subtraction."""
    outputs = p_mw * problem.fleet.free
    outputs[:, problem.fleet.slack] = problem.generation_mw - outputs.sum(axis=1)
    return outputs


def _absorb(fleet: Fleet, p_mw: np.ndarray, amount_mw: np.ndarray) -> np.ndarray:
    """Raise the free units by `amount_mw` in all (lower them, if negative), in proportion to their room."""
    low, high = fleet.ranges.around(p_mw)
    room = (np.where(amount_mw[:, None] > 0, high, low) - p_mw) * fleet.free
    total = room.sum(axis=1)
    fraction = np.divide(amount_mw, total, out=np.ones_like(total), where=abs(total) > abs(amount_mw))
    moved = np.clip(p_mw + room * fraction[:, None], low, high)
    for row in np.flatnonzero(abs(total) < 1e-9):
        _cross_a_zone(fleet, moved[row], amount_mw[row])
    return moved


def _cross_a_zone(fleet: Fleet, p_mw: np.ndarray, amount_mw: float) -> None:
    """No unit has room left in its interval, so the one whose jump best fits the amount takes it."""
    edges = fleet.ranges.low_mw if amount_mw > 0 else fleet.ranges.high_mw
    jumps = (edges - p_mw[:, None]) * np.sign(amount_mw)
    nearest = np.where((jumps > 1e-9) & fleet.free[:, None], jumps, np.inf)
    misfit = abs(nearest.min(axis=1) - abs(amount_mw))
    if np.isfinite(misfit.min()):
        unit = misfit.argmin()
        p_mw[unit] = edges[unit, nearest[unit].argmin()]
