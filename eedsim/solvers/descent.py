"""Descending to a local optimum within one smooth piece, with SciPy's SLSQP."""

import warnings

import numpy as np
from scipy.optimize import lsq_linear, minimize

from eedsim.evaluation.evaluator import Evaluator
from eedsim.formulation.problem import Problem
from eedsim.solvers.goal import Goal
from eedsim.solvers.point import Margins, Point

_WORKING_SET = 150  # SLSQP is dense, so it gets only the constraints that are nearest to binding
_RESTARTS = 4
_RESTORING_STEPS = 4
_CLOSE = 0.01  # a margin this small is held while others are restored
_PATIENCE = 12  # evaluations without a gain: sampled gradients are not exact enough for SLSQP to stop itself


class _Stalled(Exception):
    pass


class Descent:
    """One descent from `goal.start_mw`. `best` is the best point that it has seen, feasible ones first."""

    def __init__(self, evaluator: Evaluator, goal: Goal, low_mw: np.ndarray, high_mw: np.ndarray) -> None:
        self._evaluator, self._goal = evaluator, goal
        self._variables = evaluator.problem.fleet.variables
        self._low, self._high = low_mw[self._variables], high_mw[self._variables]
        self._margins = Margins(evaluator, low_mw, high_mw)
        self._tolerance = 1e-5 if goal.sample.size else 1e-10
        self._backoff = 10 * self._tolerance
        self._spent = self._idle = 0
        self._x = goal.start_mw[self._variables].clip(self._low, self._high)
        self._last = self.best = self._point(self._x)

    @property
    def load_flows(self) -> int:
        return self._spent + self._last.estimate.load_flows

    def run(self) -> "Descent":
        chosen = np.array([], dtype=int)
        for _ in range(_RESTARTS if self.best.estimate.solved and len(self._x) else 0):
            before = self.best.rank
            chosen = np.union1d(chosen, self._nearly_binding(self._last if self._last.estimate.solved else self.best))
            finished = self._minimise(chosen)
            self._restore(chosen)
            overlooked = (np.delete(self._last.margins, chosen) < -1e-4).any()
            if not overlooked and (finished or not self._gained(before)):
                break
        return self

    def _nearly_binding(self, point: Point) -> np.ndarray:
        """Limits that no unit can influence are left out: one that just holds would leave SLSQP no step."""
        everything = np.arange(len(point.margins))
        reach = abs(point.margin_gradients(everything)).max(axis=1, initial=0)
        movable = everything[reach > 1e-5]
        return movable[np.argsort(point.margins[movable] / reach[movable])[:_WORKING_SET]]

    def _minimise(self, chosen: np.ndarray) -> bool:
        """Minimise s subject to terms ≤ s and margins ≥ 0, over v = (scaled steps, s). True if that converged."""
        start = self.best
        origin, level = start.estimate.limited[self._variables].clip(self._low, self._high), start.terms.max()
        scale = _step_sizes(self._evaluator.problem, self._goal, start)

        def constraints(v: np.ndarray) -> np.ndarray:
            point = self._visit(origin + scale * v[:-1])
            if not point.estimate.solved:
                return np.full(len(start.terms) + len(chosen), -1e6)
            return np.concatenate([level + v[-1] - point.terms, point.margins[chosen] - self._backoff])

        def jacobian(v: np.ndarray) -> np.ndarray:
            point = self._visit(origin + scale * v[:-1])
            by_step = np.vstack([-point.term_gradients, point.margin_gradients(chosen)]) * scale
            return np.column_stack([by_step, np.arange(len(by_step)) < len(point.terms)])

        last = np.eye(len(origin) + 1)[-1]
        self._idle = 0
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                outcome = minimize(
                    lambda v: (v[-1], last),
                    np.zeros(len(last)),
                    jac=True,
                    method="SLSQP",
                    bounds=[
                        *zip((self._low - origin) / scale, (self._high - origin) / scale, strict=True),
                        (None, None),
                    ],
                    constraints={"type": "ineq", "fun": constraints, "jac": jacobian},
                    options={"ftol": self._tolerance, "maxiter": 300},
                )
        except _Stalled:
            return True
        return bool(outcome.success)

    def _restore(self, chosen: np.ndarray) -> None:
        """SLSQP follows a curved limit from outside, and may stop there. Take the shortest steps back in."""
        self._idle = 0
        for _ in range(_RESTORING_STEPS):
            point = self._last
            if not 0 < point.shortfall < np.inf or (not self.best.shortfall and point.rank[1] >= self.best.rank[1]):
                return
            close = chosen[point.margins[chosen] < _CLOSE]
            scale = _step_sizes(self._evaluator.problem, self._goal, point)
            slopes = np.vstack([point.margin_gradients(close) * scale, 1e-4 * np.eye(len(scale))])
            wanted = np.append(np.maximum(self._backoff - point.margins[close], 0), np.zeros(len(scale)))
            room = (self._low - self._x) / scale, (self._high - self._x) / scale + 1e-12
            self._visit(self._x + scale * lsq_linear(slopes, wanted, room, method="bvls").x)

    def _visit(self, x: np.ndarray) -> Point:
        x = x.clip(self._low, self._high)
        if not np.array_equal(x, self._x):
            self._spent = self.load_flows
            before, previous = self.best.rank, self._last.rank
            self._x, self._last = x, self._point(x)
            self.best = min(self.best, self._last, key=lambda point: point.rank)
            moving = abs(self._last.rank[1] - previous[1]) > 10 * self._tolerance
            self._idle = 0 if self._gained(before) else self._idle + (not moving)
            if self._idle > _PATIENCE:
                raise _Stalled
        return self._last

    def _gained(self, before: tuple[float, float]) -> bool:
        shortfall, value = self.best.rank
        return shortfall < 0.99 * before[0] or value < before[1] - self._tolerance

    def _point(self, x: np.ndarray) -> Point:
        p_mw = self._goal.start_mw.copy()
        p_mw[self._variables] = x
        return Point(self._evaluator, self._goal, self._margins, p_mw)


def _step_sizes(problem: Problem, goal: Goal, point: Point) -> np.ndarray:
    """1/√curvature for each variable. SLSQP's first model, the unit matrix, is then nearly right."""
    fleet, aim = problem.fleet, goal.aim
    span = np.maximum(fleet.ranges.ceiling_mw - fleet.ranges.floor_mw, 1e-6)
    curvature = aim.risk_weight * 20 / span**2
    shares = aim.weights / (1 if aim.origin is None else len(aim.weights))
    for name, weight, value in zip(problem.objectives, shares, point.objectives, strict=True):
        spread_over_units = (abs(value) + 1e-3) / (max(abs(problem.generation_mw), 1.0) * span)
        if curves := fleet.curves(name):
            own = curves.curvature(point.estimate.limited[: len(fleet), None])[:, 0]
            curvature = curvature + weight * (np.maximum(own, 0) + 0.02 * spread_over_units)  # and that of losses
        else:
            curvature = curvature + weight * 2 * spread_over_units
    return np.minimum(1 / np.sqrt(curvature + 1e-30), 10 * span)[fleet.variables]
