"""Trust-region descents from many starts at once: the first stage of `tr-pso`.

SciPy's solvers ask for one point at a time, and each would be a round trip to the workers. Here a
step of all descents takes two batches: their finite differences, and their trial points. Variables
are measured in shares of their ranges. A start that is infeasible lowers its violation first, and
no step may raise it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from eedsim.search.landscape import Landscape
from eedsim.search.population import Population

Merit = Callable[[np.ndarray], np.ndarray]  # from objectives (…, objectives) to what a descent minimises

_FIRST_RADIUS = 0.25
_TOLERANCE = 1e-4  # this and the next three are the paper's Table 1
_GOOD_RATIO = 0.25
_GROW = 2.0
_SHRINK = 0.25
_DIFFERENCE = 1e-5
_WIDE_DIFFERENCE = 0.05  # R is counted, so a violation moves in steps that a narrow difference would miss


def descend(landscape: Landscape, starts: Population, merits: list[Merit], steps: int) -> Population:
    """Where each start stands after at most so many trial steps."""
    descents = [_Descent(landscape, merit, starts[[row]]) for row, merit in enumerate(merits)]
    for _ in range(steps):
        _ask([d for d in descents if d.gradient is None], _Descent.probes, _Descent.learn_gradient)
        _ask([d for d in descents if d.radius > _TOLERANCE], _Descent.trial, _Descent.judge)
    return sum((descent.at for descent in descents[1:]), descents[0].at)


@dataclass
class _Descent:
    landscape: Landscape
    merit: Merit
    at: Population  # of one member
    radius: float = _FIRST_RADIUS
    gradient: np.ndarray | None = None  # None once it has moved
    hessian: np.ndarray = field(init=False)
    _slack_gradient: np.ndarray = field(init=False)
    _before: tuple[np.ndarray, np.ndarray] | None = None  # the last step, and the gradient where it began

    def __post_init__(self) -> None:
        self.hessian = np.eye(len(self._width))

    def probes(self) -> np.ndarray:
        return self.at.x + np.diag(self._differences * self._width)

    def learn_gradient(self, probes: Population) -> None:
        """From where the probes landed, as the repair moves those that take the slack past its limit."""
        slack = self.landscape.runner.problem.fleet.slack
        changes = [self._value(probes) - self._value(self.at), (probes.dispatches - self.at.dispatches)[:, slack]]
        slopes = np.linalg.lstsq((probes.x - self.at.x) / self._width, np.transpose(changes), rcond=1e-6)[0]
        self.gradient, self._slack_gradient = slopes.T
        if self._before:
            step, gradient = self._before
            self.hessian = bfgs(self.hessian, step, slopes[:, 0] - gradient)

    def trial(self) -> np.ndarray:
        """Within the radius, the variables' bounds and, to first order, the slack's."""
        assert self.gradient is not None
        fleet, x = self.landscape.runner.problem.fleet, self.at.x[0]
        room = np.array([self.landscape.lower - x, self.landscape.upper - x]) / self._width
        p_mw = self.at.dispatches[0, : len(fleet)]
        low, high = ((end - p_mw)[fleet.slack] for end in fleet.ranges.around(p_mw))
        balance = LinearConstraint(self._slack_gradient, min(low, 0), max(high, 0))
        box = Bounds(*room.clip(-self.radius, self.radius))
        return x + model_minimum(self.gradient, self.hessian, box, balance) * self._width

    def judge(self, trial: Population) -> None:
        """By the ratio of the actual reduction to the one that the model predicts (23, 24)."""
        assert self.gradient is not None
        step = (trial.x - self.at.x)[0] / self._width
        actual = (self._value(self.at) - self._value(trial)).item()
        predicted = -step @ (self.gradient + self.hessian @ step / 2)
        length = min(float(abs(step).max()), self.radius)
        if not trial.beats(self.at, np.array(actual > 0)).item():
            self.radius = _SHRINK * length
            return
        if length < _TOLERANCE:
            self.radius = 0.0
        elif actual >= _GOOD_RATIO * predicted:
            self.radius *= _GROW
        self._before = (step, self.gradient) if self.at.feasible.item() else None
        self.at, self.gradient = trial, None

    def _value(self, candidates: Population) -> np.ndarray:
        return self.merit(candidates.objectives) if self.at.feasible.item() else candidates.violation

    @property
    def _differences(self) -> np.ndarray:
        size = _DIFFERENCE if self.at.feasible.item() else _WIDE_DIFFERENCE
        return np.where(self.at.x[0] + size * self._width > self.landscape.upper, -size, size)

    @property
    def _width(self) -> np.ndarray:
        return self.landscape.upper - self.landscape.lower


def _ask(
    descents: list[_Descent], question: Callable[[_Descent], np.ndarray], hear: Callable[[_Descent, Population], None]
) -> None:
    """Evaluate equally many points for each descent, in one batch."""
    if descents:
        answers = descents[0].landscape.evaluate(np.vstack([question(descent) for descent in descents]))
        for descent, rows in zip(descents, np.split(np.arange(len(answers)), len(descents)), strict=True):
            hear(descent, answers[rows])


def model_minimum(gradient: np.ndarray, hessian: np.ndarray, box: Bounds, balance: LinearConstraint) -> np.ndarray:
    """The step d that minimises g·d + ½·dᵀHd (3)."""

    def model(step: np.ndarray) -> tuple[float, np.ndarray]:
        return step @ (gradient + hessian @ step / 2), gradient + hessian @ step

    start = np.zeros_like(gradient)
    return minimize(model, start, jac=True, method="SLSQP", bounds=box, constraints=balance, tol=1e-10).x


def bfgs(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """H + yyᵀ/yᵀs − HssᵀH/sᵀHs, unless the curvature is too slight to keep H positive definite."""
    if step @ change <= 1e-4 * np.linalg.norm(step) * np.linalg.norm(change):
        return hessian
    pushed = hessian @ step
    return hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
