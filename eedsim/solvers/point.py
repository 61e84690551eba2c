"""A dispatch as the local solver sees it: terms to minimise and margins to keep above 0."""

from functools import cached_property

import numpy as np

from eedsim.evaluation import limits
from eedsim.evaluation.evaluator import Evaluator
from eedsim.evaluation.risk import Safety
from eedsim.evaluation.sensitivity import Estimate
from eedsim.solvers.goal import Goal


class Margins:
    """The constraints of one solve, in MW or its like.

    First come the nominal low limits, then the high ones, then a safety index for each guarded row.
    """

    def __init__(self, evaluator: Evaluator, low_mw: np.ndarray, high_mw: np.ndarray) -> None:
        problem = evaluator.problem
        free, network = problem.fleet.free, problem.network_bounds
        low = np.concatenate([np.where(free, -np.inf, low_mw), network.low])
        high = np.concatenate([np.where(free, np.inf, high_mw), network.high])
        scale = 100 / limits.excess_scales(problem)
        exists = np.isfinite(np.concatenate([low, high]))
        self.rows = np.tile(np.arange(len(low)), 2)[exists]
        self.limit = np.concatenate([low, high])[exists]
        self.scale = np.concatenate([scale, -scale])[exists]
        self.guarded_scale = scale[limits.guarded_rows(problem)]


class Point:
    def __init__(self, evaluator: Evaluator, goal: Goal, margins: Margins, p_mw: np.ndarray) -> None:
        self._problem, self._goal, self._margins = evaluator.problem, goal, margins
        self.estimate = Estimate(evaluator, p_mw, goal.sample)

    @cached_property
    def safety(self) -> Safety:
        return Safety(self._problem, self.estimate)

    @cached_property
    def objectives(self) -> np.ndarray:
        return np.array(
            [
                self.safety.unreliability if name == "unreliability" else self.estimate.objective(name)
                for name in self._problem.objectives
            ]
        )

    @cached_property
    def terms(self) -> np.ndarray:
        """The aim is the largest of these."""
        aim = self._goal.aim
        if aim.origin is not None:
            return aim.blended(aim.weights * (self.objectives - aim.origin))
        risk = aim.risk_weight * self.safety.log_risk if aim.risk_weight else 0.0
        return np.array([aim.weights @ self.objectives + risk])

    @cached_property
    def term_gradients(self) -> np.ndarray:
        aim = self._goal.aim
        weighted = np.zeros((len(aim.weights), len(self._problem.fleet.variables)))
        for k in np.flatnonzero(aim.weights):
            name = self._problem.objectives[k]
            own = (
                self.safety.unreliability_gradient
                if name == "unreliability"
                else self.estimate.objective_gradient(name)
            )
            weighted[k] = aim.weights[k] * own
        if aim.origin is not None:
            return aim.blended(weighted.T).T
        risk = aim.risk_weight * self.safety.log_risk_gradient if aim.risk_weight else 0.0
        return weighted.sum(axis=0, keepdims=True) + risk

    @cached_property
    def margins(self) -> np.ndarray:
        kept = self._margins
        nominal = (self.estimate.limited[kept.rows] - kept.limit) * kept.scale
        if self._goal.least_safety is None:
            return nominal
        # Times σ, a safety index becomes a distance, and nearly linear in the outputs.
        chance = (self.safety.index - self._goal.least_safety) * self.safety.sd * kept.guarded_scale
        return np.concatenate([nominal, chance])

    def margin_gradients(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, variables), for ascending indices into `margins`."""
        kept = self._margins
        first, rows = chosen[chosen < len(kept.rows)], chosen[chosen >= len(kept.rows)] - len(kept.rows)
        nominal = self.estimate.response[kept.rows[first]] * kept.scale[first, None]
        if self._goal.least_safety is None:
            return nominal
        of_index, of_sd = self.safety.gradients(rows)
        spare = (self.safety.index - self._goal.least_safety)[rows, None]
        chance = (of_index * self.safety.sd[rows, None] + spare * of_sd) * kept.guarded_scale[rows, None]
        return np.vstack([nominal, chance])

    @cached_property
    def shortfall(self) -> float:
        """0 if the margins hold: the nominal ones strictly, and the others nearly, as calibration checks those."""
        if not self.estimate.solved:
            return np.inf
        return self.nominal_shortfall + float(np.maximum(-self.margins[len(self._margins.rows) :] - 2e-3, 0).sum())

    @property
    def nominal_shortfall(self) -> float:
        broken_by = -self.margins[: len(self._margins.rows)] - limits.TOLERANCE / 2
        return float(np.maximum(broken_by, 0).sum()) if self.estimate.solved else np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.shortfall, float(self.terms.max())
