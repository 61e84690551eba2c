"""The task that a worker runs for one point of the front."""

from dataclasses import replace
from itertools import islice

import numpy as np

from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import Evaluator
from eedsim.solvers.descent import Descent
from eedsim.solvers.goal import Goal
from eedsim.solvers.pieces import across_kinks, is_smooth, smooth_piece, valley
from eedsim.solvers.point import Point
from eedsim.solvers.structure import Start, other_starts

_MOST_PIECES = 50
_MOST_MODELS = 6
_STARTS_PER_MODEL = 4
_PLAIN_GAIN = 1e-4


def solve(evaluator: Evaluator, goal: Goal) -> Arrays:
    fleet = evaluator.problem.fleet
    one_valley = is_smooth(evaluator.problem) or not len(fleet.variables)
    best, load_flows = descend(evaluator, goal) if one_valley else explore(evaluator, goal)
    return {
        "p_mw": best.estimate.limited[: len(fleet)] if best.estimate.solved else goal.start_mw,
        "objectives": best.objectives,
        "shortfall": np.array(best.nominal_shortfall),  # of reliability, the count is the judge
        "safety": best.safety.index,
        "load_flows": np.array(load_flows),
    }


def explore(evaluator: Evaluator, goal: Goal) -> tuple[Point, int]:
    """From valley to valley: model the problem around the best dispatch, and descend where the model points."""
    valleys = _Valleys(evaluator, goal)
    for _ in range(_MOST_MODELS if valleys.best.estimate.solved else 0):
        centre = valleys.best
        starts, load_flows = other_starts(evaluator, goal, valleys.best_mw)
        valleys.load_flows += load_flows
        for start in islice(filter(valleys.promises, starts), _STARTS_PER_MODEL):
            valleys.enter(start.p_mw)
        if not _improves(valleys.best, centre):
            break
    if not valleys.best.estimate.solved:
        return valleys.best, valleys.load_flows
    polished, load_flows = descend(evaluator, replace(goal, start_mw=valleys.best_mw))
    return min(valleys.best, polished, key=lambda point: point.rank), valleys.load_flows + load_flows


class _Valleys:
    """The valleys in which there has been a descent, and the best point of them all."""

    def __init__(self, evaluator: Evaluator, goal: Goal) -> None:
        self._evaluator, self._goal = evaluator, goal
        self._entered: set[bytes] = set()
        self.load_flows = 0
        self.best = self._bottom(goal.start_mw)

    @property
    def best_mw(self) -> np.ndarray:
        return self.best.estimate.limited[: len(self._goal.start_mw)]

    def promises(self, start: Start) -> bool:
        """A concave piece has a bottom at either end, so a start that is plainly better counts wherever it is."""
        if start.merit < self.best.rank[1] - _PLAIN_GAIN:
            return True
        if not self.best.shortfall and start.hope >= self.best.rank[1]:
            return False
        return valley(self._evaluator.problem, start.p_mw) not in self._entered

    def enter(self, p_mw: np.ndarray) -> None:
        self.best = min(self.best, self._bottom(p_mw), key=lambda point: point.rank)

    def _bottom(self, p_mw: np.ndarray) -> Point:
        low, high = smooth_piece(self._evaluator.problem, p_mw)
        descent = Descent(self._evaluator, replace(self._goal, start_mw=p_mw), low, high).run()
        self._entered.add(valley(self._evaluator.problem, p_mw))
        self.load_flows += descent.load_flows
        return descent.best


def descend(evaluator: Evaluator, goal: Goal) -> tuple[Point, int]:
    """From piece to piece, for as long as crossing a kink pays. Returns the load flows spent too."""
    problem = evaluator.problem
    best, load_flows = None, 0
    for _ in range(_MOST_PIECES):
        low, high = smooth_piece(problem, goal.start_mw)
        descent = Descent(evaluator, goal, low, high).run()
        load_flows += descent.load_flows
        if best and not _improves(descent.best, best):
            break
        best = descent.best
        onward = across_kinks(problem, best.estimate.limited[: len(low)], low, high)
        if onward is None or not best.estimate.solved:
            break
        goal = replace(goal, start_mw=onward)
    return best or descent.best, load_flows


def _improves(point: Point, other: Point) -> bool:
    return point.rank < (other.shortfall, other.rank[1] - 1e-7)
