"""How far above its target R must be aimed, and the safety index that gets it there."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.statistics import lower_bound
from eedsim.solvers.goal import Aim, Solution

# Points whose constraint binds pass or fail validation together, so the margin must rarely fall short.
_STANDARD_ERRORS = 3.0
_CLOSE = 0.02  # of a safety index


@dataclass(frozen=True)
class Window:
    """The range of R, counted on the calibration sample, at which a point is left alone."""

    low: float
    high: float


def passing_reliability(target: float, samples: int, confidence: float) -> float:
    """The least share of successes whose lower bound meets the target; 1 if none does."""
    fails, passes = 0, samples
    while passes - fails > 1:
        middle = (fails + passes) // 2
        if lower_bound(np.array(middle), samples, confidence) >= target:
            passes = middle
        else:
            fails = middle
    return passes / samples


def window(passing: float, best: float, samples: int) -> Window:
    """Calibration and validation each count `samples` instances, and each has its own error.

    Where the best R that there is leaves no room for the whole margin, most of the room is used.
    """
    error = np.sqrt(2 * max(passing * (1 - passing), 1 / samples) / samples)
    low = min(passing + _STANDARD_ERRORS * error, passing + 0.8 * (best - passing))
    return Window(low, low + max(0.7 * error, 2 / samples))


@dataclass
class Tuning:
    """The search for the level at which one point's R falls inside the window."""

    aim: Aim
    start_mw: np.ndarray
    level: float
    done: bool = False
    tried: list[tuple[float, float]] = field(default_factory=list)  # (level, R)
    solutions: list[Solution] = field(default_factory=list)

    def learn(self, result: Arrays, reliability: float, ceiling: np.ndarray, wanted: Window) -> None:
        """Take in a solve at `level`, and its R as counted."""
        self.solutions.append(Solution.of(result, max(wanted.low - reliability, 0.0), self.level))
        safety = result["safety"]
        binds = (safety - np.minimum(self.level, ceiling)).min() < _CLOSE
        self.done = wanted.low <= reliability and (reliability <= wanted.high or not binds)
        # If the level did not bind, any level up to the least index that can still rise gives this point.
        improvable = safety[safety < ceiling - _CLOSE]
        self.tried.append((max(self.level, improvable.min()) if len(improvable) else self.level, reliability))
        self.start_mw, self.level = result["p_mw"], _next_level(self.tried, wanted)


def _next_level(tried: list[tuple[float, float]], wanted: Window) -> float:
    """A secant step from the pairs (safety index, R) so far. In probits, R is nearly linear in the index."""

    def probit(reliability: float) -> float:
        return float(ndtri(np.clip(reliability, ndtr(-4), ndtr(4))))

    index, reliability = tried[-1]
    slope = 1.0
    if len(tried) > 1 and abs(index - tried[-2][0]) > 1e-6:
        slope = float(np.clip((probit(reliability) - probit(tried[-2][1])) / (index - tried[-2][0]), 0.3, 3))
    return index + float(np.clip((probit((wanted.low + wanted.high) / 2) - probit(reliability)) / slope, -1, 1))
