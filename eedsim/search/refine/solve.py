"""The task that a worker runs for one point of the front."""

from dataclasses import replace

import numpy as np

from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import Evaluator
from eedsim.search.refine.descent import Descent
from eedsim.search.refine.goal import Goal
from eedsim.search.refine.pieces import across_kinks, smooth_piece
from eedsim.search.refine.point import Point

_MOST_PIECES = 50


def solve(evaluator: Evaluator, goal: Goal) -> Arrays:
    best, load_flows = descend(evaluator, goal)
    fleet = evaluator.problem.fleet
    return {
        "p_mw": best.estimate.limited[: len(fleet)] if best.estimate.solved else goal.start_mw,
        "objectives": best.objectives,
        "shortfall": np.array(best.shortfall),
        "safety": best.safety.index,
        "load_flows": np.array(load_flows),
    }


def descend(evaluator: Evaluator, goal: Goal) -> tuple[Point, int]:
    """From piece to piece, for as long as crossing a kink pays. Returns the load flows spent too."""
    problem = evaluator.problem
    best, load_flows = None, 0
    for _ in range(_MOST_PIECES):
        low, high = smooth_piece(problem, goal.start_mw)
        descent = Descent(evaluator, goal, low, high).run()
        load_flows += descent.load_flows
        if best and descent.best.rank >= (best.shortfall, best.rank[1] - 1e-7):
            break
        best = descent.best
        onward = across_kinks(problem, best.estimate.limited[: len(low)], low, high)
        if onward is None or not best.estimate.solved:
            break
        goal = replace(goal, start_mw=onward)
    return best or descent.best, load_flows
