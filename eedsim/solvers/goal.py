"""What one local solve is asked for, and what comes of it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eedsim.evaluation.chunks import Arrays
from eedsim.model.sampling import SampleSet


@dataclass(frozen=True)
class Solution:
    p_mw: np.ndarray
    objectives: np.ndarray  # on the refine sample
    shortfall: float  # 0 if it keeps its limits and has its margin of reliability
    level: float = 0.0  # the safety index that it was held to

    @classmethod
    def of(cls, result: Arrays, unreliable_by: float = 0.0, level: float = 0.0) -> "Solution":
        return cls(result["p_mw"], result["objectives"], float(result["shortfall"]) + unreliable_by, level)


@dataclass(frozen=True)
class Aim:
    """One number to minimise, made of the objectives f and the log of the risk.

    Without `origin` it is  weights·f + risk_weight·log risk.  With it, it is the largest of the terms
    weights·(f − origin), which leads to where a line through the origin meets the front, be that convex
    or not. `blend` adds so much of all terms to each, for lines that pass the front by.
    Weights are such that a change of 1 is large.
    """

    weights: np.ndarray  # (objectives,)
    origin: np.ndarray | None = None
    risk_weight: float = 0.0
    blend: float = 0.0

    def of(self, objectives: np.ndarray) -> np.ndarray:
        """Its value for (…, objectives), risk aside."""
        if self.origin is None:
            return (objectives * self.weights).sum(axis=-1)
        return self.blended((objectives - self.origin) * self.weights).max(axis=-1)

    def best(self, solutions: Iterable[Solution]) -> Solution:
        return min(solutions, key=lambda solution: (solution.shortfall, self.of(solution.objectives)))

    def blended(self, terms: np.ndarray) -> np.ndarray:
        return terms + self.blend * terms.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Goal:
    aim: Aim
    start_mw: np.ndarray  # (units,)
    sample: SampleSet
    least_safety: np.ndarray | None = None  # (guarded rows,): what each safety index must reach
