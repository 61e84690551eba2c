"""The task that a worker runs for one point of the front."""

from dataclasses import replace

import numpy as np

from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import Evaluator
from eedsim.scenario.problem import Problem
from eedsim.search.refine.descent import Descent
from eedsim.search.refine.goal import Goal
from eedsim.search.refine.pieces import across_kinks, is_smooth, smooth_piece
from eedsim.search.refine.point import Point
from eedsim.search.refine.structure import other_starts

_MOST_PIECES = 50
_MOST_MODELS = 6
_STARTS_PER_MODEL = 4


def solve(evaluator: Evaluator, goal: Goal) -> Arrays:
    best, load_flows = (descend if is_smooth(evaluator.problem) else explore)(evaluator, goal)
    fleet = evaluator.problem.fleet
    return {
        "p_mw": best.estimate.limited[: len(fleet)] if best.estimate.solved else goal.start_mw,
        "objectives": best.objectives,
        "shortfall": np.array(best.shortfall),
        "safety": best.safety.index,
        "load_flows": np.array(load_flows),
    }


def explore(evaluator: Evaluator, goal: Goal) -> tuple[Point, int]:
    """From valley to valley: model the problem around the best dispatch, and descend where the model points."""
    problem = evaluator.problem
    best, load_flows = descend(evaluator, goal)
    visited: set[bytes] = set()
    for _ in range(_MOST_MODELS if best.estimate.solved and len(problem.fleet.variables) else 0):
        centre, centre_mw = best, best.estimate.limited[: len(problem.fleet)]
        visited.add(_piece_key(problem, centre_mw))
        starts, spent = other_starts(evaluator, goal, centre_mw)
        load_flows += spent
        most = len(visited) + _STARTS_PER_MODEL
        for start in starts:
            if len(visited) == most or (not best.shortfall and start.hope >= best.rank[1]):
                continue
            if (key := _piece_key(problem, start.p_mw)) not in visited:
                visited.add(key)
                found, spent = descend(evaluator, replace(goal, start_mw=start.p_mw))
                best, load_flows = min(best, found, key=lambda point: point.rank), load_flows + spent
        if not _improves(best, centre):
            break
    return best, load_flows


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


def _piece_key(problem: Problem, p_mw: np.ndarray) -> bytes:
    return smooth_piece(problem, p_mw)[0].tobytes()
