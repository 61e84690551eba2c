"""What one local solve is asked for."""

from dataclasses import dataclass

import numpy as np

from eedsim.model.sampling import SampleSet


@dataclass(frozen=True)
class Aim:
    """One number to minimise, made of the objectives f and the log of the risk.

    Without `origin` it is  weights·f + risk_weight·log risk.  With it, it is  max(weights·(f − origin)),
    which leads to where a line through the origin meets the front, be that convex or not.
    Weights are such that a change of 1 is large.
    """

    weights: np.ndarray  # (objectives,)
    origin: np.ndarray | None = None
    risk_weight: float = 0.0

    def of(self, objectives: np.ndarray) -> np.ndarray:
        """Its value for (…, objectives), risk aside."""
        if self.origin is None:
            return (objectives * self.weights).sum(axis=-1)
        return ((objectives - self.origin) * self.weights).max(axis=-1)


@dataclass(frozen=True)
class Goal:
    aim: Aim
    start_mw: np.ndarray  # (units,)
    sample: SampleSet
    least_safety: np.ndarray | None = None  # (guarded rows,): what each safety index must reach
