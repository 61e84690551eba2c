"""Descending to a local optimum within one smooth piece: programme, load flows, and again until they agree.

Without uncertainty one round is usually enough. With it, each round measures the scatter at the last
optimum, and sets the budget of hazard by how R came out there.
"""

from dataclasses import dataclass, replace

import numpy as np

from eedsim.evaluation.chunks import counted_reliability
from eedsim.evaluation.evaluator import Evaluator
from eedsim.formulation.constraints import TOLERANCE
from eedsim.formulation.quantities import UNRELIABILITY
from eedsim.solvers.bus_types import BusTypes
from eedsim.solvers.goal import CONVERGED, INFEASIBLE, STALLED, UNRELIABLE, Goal, Solution
from eedsim.solvers.opf import Optimum, Request, Risk, optimise
from eedsim.solvers.pieces import Piece
from eedsim.solvers.point import Point
from eedsim.solvers.tuning import Tuning

_ROUNDS = 16
_FREE_ROUNDS = 4  # after these, moves are damped and tolerances widened, so that a cycle dies out
_PATIENCE_GROWTH = 1.5
_LEAST_DAMPING, _DAMPING_GROWTH = 1e-3, 3.0
_HELD_BACK = 0.2  # a slope of the scalarisation, over a decision's range: if damping resists more, that is a stall
_INSET = 2e-8  # of a row's scale: how far inside its limits the programme stays, as a load flow has errors too
_AGREED_VALUE = 1e-3  # between the scalarisation that the programme foresaw and that of the instances
_AGREED_HAZARD = 0.1  # relative
_WORTH_COUNTING = 0.4  # the same, for R on the calibration sample to be of use
_ROUNDING = 1e-3  # relative: a hazard so near the budget rests on it


@dataclass(frozen=True)
class Bottom:
    """Where a descent ended."""

    piece: Piece
    point: Point
    solution: Solution

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.solution.shortfall, self.point.value


class Descent:
    def __init__(self, evaluator: Evaluator, goal: Goal, piece: Piece) -> None:
        self._evaluator, self._problem, self._goal, self._piece = evaluator, evaluator.problem, goal, piece
        self._tuning = Tuning(goal, goal.overlap, goal.best_reliability)
        self._bus_types = BusTypes.of(self._problem)
        self._insets = np.outer([1, -1], _INSET * self._problem.constraints.scale)
        self._errors = np.zeros(len(self._problem.constraints))  # the load flow's values less the programme's
        self._damping, self._load_flows = 0.0, 0

    def run(self) -> Bottom:
        goal, piece = self._goal, self._piece
        start = self._problem.decisions.with_outputs(goal.start[: len(piece.low_mw)].clip(*piece), goal.start)
        point = Point(self._evaluator, goal, start, sampled=not goal.cold)
        self._bus_types = self._bus_types.following(point.voltage, point.dispatch)
        best: tuple[Point, Optimum] | None = None
        for number in range(_ROUNDS):
            self._tuning.patience = _PATIENCE_GROWTH ** max(number + 1 - _FREE_ROUNDS, 0)
            request, optimum = self._optimum(point, number)
            self._load_flows += point.load_flows
            point = Point(self._evaluator, goal, optimum.dispatch)
            status = self._learn(request, optimum, point)
            if status == CONVERGED or best is None or self._rank(point) < self._rank(best[0]):
                best = point, optimum
            if status:
                break
        assert best
        self._load_flows += point.load_flows
        return self._bottom(*best, status or STALLED)

    def _optimum(self, point: Point, number: int) -> tuple[Request, Optimum]:
        """From near the point; failing that, from afar; failing that, with the least violation."""
        usable = point.estimate.solved and not (self._goal.cold and number == 0)
        follows = usable and self._problem.stochastic
        request = Request(
            scalarisation=self._goal.scalarisation,
            piece=self._piece,
            start=point.dispatch,
            voltage=point.voltage if usable else None,
            bus_types=self._bus_types,
            corrections=self._insets - self._errors,
            warm=usable,
            estimate=point.estimate if follows else None,
            risk=self._risk(point) if follows else None,
            damping=self._damping,
        )
        cautious = replace(request, warm=False)
        for attempt in [request] * usable + [cautious, replace(cautious, estimate=None, risk=None, elastic=True)]:
            if (optimum := optimise(self._problem, attempt)).optimal:
                break
        return attempt, optimum

    def _risk(self, point: Point) -> Risk | None:
        if not (self._goal.passing or UNRELIABILITY in self._problem.objectives):
            return None
        return Risk(point.margins, self._tuning.overlap, self._tuning.budget)

    def _learn(self, request: Request, optimum: Optimum, point: Point) -> str | None:
        """Take in what the load flows say of an optimum. Returns the status, if there is no more to do."""
        if not (optimum.optimal and point.estimate.solved):
            return INFEASIBLE if request.elastic else STALLED
        before, self._bus_types = self._bus_types, self._bus_types.following(point.voltage, point.dispatch)
        if before is not self._bus_types:
            return None
        if point.violation:
            return self._correct(request, optimum, point)
        if request.elastic or (self._problem.stochastic and request.estimate is None):
            return None
        if not self._problem.stochastic:
            return CONVERGED
        values = self._goal.scalarisation.of(np.array([optimum.objectives, self._smooth_objectives(point)]))
        agreed = bool(np.ptp(values) < _AGREED_VALUE * self._tuning.patience)
        status = self._tune(request.risk, optimum, point, agreed) if request.risk else CONVERGED if agreed else None
        distance = self._problem.decisions.distance(request.start, point.dispatch)
        held_back = 2 * self._damping * distance > _HELD_BACK
        self._damp(values[1] - values[0], distance)
        return None if status == CONVERGED and held_back else status

    def _damp(self, overrated_by: float, distance: float) -> None:
        """Supply the curvature that the programme lacked along its last step, or take back what proved needless."""
        if overrated_by > _AGREED_VALUE:
            self._damping = max(self._damping, overrated_by / max(distance, _AGREED_VALUE) ** 2)
        else:
            self._damping /= _DAMPING_GROWTH
        if self._tuning.patience > 1:
            self._damping = max(self._damping, _LEAST_DAMPING * self._tuning.patience**3)

    def _correct(self, request: Request, optimum: Optimum, point: Point) -> str | None:
        """The load flow breaks a limit. Either the programme did too, or it must allow for its error."""
        table = self._problem.constraints
        errors = (point.estimate.values - optimum.values) * (table.kinds != "branches")
        broken = point.excess != 0
        errors[broken] = (point.estimate.values - optimum.values)[broken]
        if request.elastic and (abs(point.excess) > 10 * abs(errors - self._errors)).any():
            return INFEASIBLE
        self._errors = np.where(broken | (table.kinds != "branches"), errors, self._errors)
        self._insets *= 4
        return None

    def _tune(self, risk: Risk, optimum: Optimum, point: Point, agreed: bool) -> str | None:
        tuning, hazard = self._tuning, point.margins.hazard
        overspent = risk.budget is not None and optimum.hazard > risk.budget * (1 + _ROUNDING)
        tuning.price_of_risk = optimum.price_of_risk
        # Where risk costs nothing, the programme's hazard is only a bound.
        is_bound = UNRELIABILITY not in self._problem.objectives and optimum.price_of_risk < _AGREED_VALUE
        surprise = (hazard - optimum.hazard) / max(optimum.hazard, risk.budget or _AGREED_VALUE)
        surprise = max(surprise, 0) if is_bound else abs(surprise)
        trusted = surprise < _WORTH_COUNTING
        if risk.budget and (trusted or tuning.patience > 1):
            self._count(point)
        if trusted or tuning.patience > 1:
            tuning.learn(point.reliability, hazard, trusted)
        if not agreed or surprise > _AGREED_HAZARD * tuning.patience:
            return None
        if risk.budget is None:
            return CONVERGED
        if overspent and point.reliability < tuning.required:
            tuning.best_reliability = point.reliability  # there is no safer dispatch
            return UNRELIABLE if point.reliability < self._goal.passing else None
        return CONVERGED if tuning.accepts(point.reliability) or (overspent and tuning.best_reliability == 1) else None

    def _smooth_objectives(self, point: Point) -> np.ndarray:
        """With 1 − R as the margins have it, which unlike a count has no steps."""
        objectives = point.objectives.copy()
        if UNRELIABILITY in self._problem.objectives:
            objectives[self._problem.objectives.index(UNRELIABILITY)] = -np.expm1(
                -self._tuning.overlap * point.margins.hazard
            )
        return objectives

    def _count(self, point: Point) -> None:
        """The steering sample's own R will do where that leaves no doubt."""
        if point.counted is None and self._tuning.is_ample(point.reliability):
            point.counted = point.reliability
        elif point.counted is None:
            point.counted = counted_reliability(self._evaluator, point.dispatch, self._goal.calibration)
            self._load_flows += self._goal.calibration.size

    def _shortfall(self, point: Point) -> float:
        if point.violation or not self._goal.passing:
            return point.violation + bool(point.violation and self._goal.passing)
        return max(self._tuning.required - point.reliability, 0.0 if point.counted is not None else TOLERANCE)

    def _rank(self, point: Point) -> tuple[float, float]:
        return self._shortfall(point), point.value

    def _bottom(self, point: Point, optimum: Optimum, status: str) -> Bottom:
        if self._goal.passing and not point.violation:
            self._count(point)
        solution = Solution(
            dispatch=point.dispatch,
            objectives=point.objectives,
            shortfall=self._shortfall(point),
            status=status,
            prices=optimum.prices,
            shadow_prices=optimum.shadow_prices,
            reliability=point.reliability,
            overlap=self._tuning.overlap,
            best_reliability=self._tuning.best_reliability,
            load_flows=self._load_flows,
        )
        return Bottom(self._piece, point, solution)
