"""A mixed-integer linear programme (MILP) with named variables and constraints, solved by HiGHS.

The builder is our own because a decomposition adds rows between solves, and must go on from the last basis. Limits on
the work are counts of nodes and never seconds, so that one input gives one result on any machine.
"""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eedsim.common.interruptible import call_interruptibly
from eedsim.errors import SolverFailure
from eedsim.solvers.modelling.linear import Constraint, Linear, concatenate

_HIGHS_OPTIONS = {"output_flag": False, "threads": 1, "mip_allow_restart": False, "mip_abs_gap": 1e-9}
# Presolve, scaling and exact edge weights (1 is Devex) take longer than the few iterations of a repeated solve.
_REPEATED_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
_INTEGER_TOLERANCE = 1e-6
_ROW_TOLERANCE = 1e-7  # HiGHS's own

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)  # none is unbounded
_NODE_LIMIT = (_Status.kSolutionLimit, _Status.kIterationLimit)


@dataclass(frozen=True)
class MilpSolution:
    x: np.ndarray  # (variables,)
    objective: float
    bound: float  # no solution of the problem that was solved has a lower objective
    duals: np.ndarray  # (rows,): the objective's rise for one more of each right-hand side. Empty after branching

    def __getitem__(self, expressions: Linear) -> np.ndarray:
        return expressions.value(self.x)

    @property
    def gap(self) -> float:
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)


class Milp:
    """Variables and rows may be added after a solve."""

    def __init__(self) -> None:
        self.low, self.high, self.integer = np.empty(0), np.empty(0), np.empty(0, dtype=bool)
        self.variables: dict[str, Linear] = {}
        self.rows: dict[str, np.ndarray] = {}  # the numbers of each named constraint's rows
        self._masks: dict[str, np.ndarray] = {}  # the elements that have rows, in the last call with each name
        self._objective = Linear.of(0.0)
        self._penalties: dict[str, np.ndarray] = {}  # of the violations, by name
        self._allowed: Collection[str] = ()
        self._known_rows, self._new_rows = sparse.csr_array((0, 0)), list[Linear]()
        self._row_low, self._row_high = np.empty(0), np.empty(0)
        self._is_deferred = np.empty(0, dtype=bool)  # (rows,): True for those that the relaxation has not yet needed
        self._relaxation: highspy.Highs | None = None
        self._rows_in_relaxation = np.empty(0, dtype=int)  # their numbers, in its order
        self._in_relaxation = np.empty((3, 0))  # the bounds and the costs that it has

    def add_variables(
        self, name: str, shape: tuple[int, ...], low: ArrayLike = 0.0, high: ArrayLike = np.inf, integer: bool = False
    ) -> Linear:
        first = len(self.low)
        self.low = np.append(self.low, np.broadcast_to(low, shape))
        self.high = np.append(self.high, np.broadcast_to(high, shape))
        self.integer = np.append(self.integer, np.full(shape, integer))
        self.variables[name] = Linear.of_variables(np.arange(first, len(self.low)).reshape(shape))
        return self.variables[name]

    def add_violations(self, name: str, shape: tuple[int, ...], penalty: ArrayLike) -> Linear:
        """Variables by which a constraint may be violated, each at a penalty. They are 0 until `allow_violations`."""
        self._penalties[name] = np.broadcast_to(penalty, shape)
        return self.add_variables(name, shape, high=0.0)

    def allow_violations(self, names: Collection[str] | None = None) -> None:
        """Those with these names and no others, or by default all."""
        self._allowed = self._penalties.keys() if names is None else names
        for name in self._penalties:
            self.set_bounds(self.variables[name], 0.0, np.inf if name in self._allowed else 0.0)

    def set_bounds(self, variables: Linear, low: ArrayLike, high: ArrayLike) -> None:
        self.low[variables.columns], self.high[variables.columns] = low, high

    def require(
        self, name: str, constraint: Constraint, where: ArrayLike = True, rarely_binds: bool = False
    ) -> np.ndarray:
        """Add a row for each element of the constraint for which the mask `where` holds. Return the rows' numbers.

        A row that `rarely_binds` holds like any other, but the simplex method gets it only once it has violated it.
        """
        self._masks[name] = np.broadcast_to(where, constraint.expression.shape)
        expression = constraint.expression[self._masks[name]]
        rows = len(self._row_low) + np.arange(len(expression))
        self._new_rows.append(expression)
        self._row_low = np.append(self._row_low, constraint.low - expression.constant)
        self._row_high = np.append(self._row_high, constraint.high - expression.constant)
        self._is_deferred = np.append(self._is_deferred, np.full(len(rows), rarely_binds))
        self.rows[name] = np.append(self.rows.get(name, rows[:0]), rows)
        return rows

    def minimise(self, objective: Linear) -> None:
        """Set the objective. The penalties of violations are added to it."""
        self._objective = objective

    def duals(self, solution: MilpSolution, name: str) -> np.ndarray:
        """Of a constraint that was added in one call, in its own shape. They are 0 where it has no row."""
        duals = np.zeros(self._masks[name].shape)
        duals[self._masks[name]] = solution.duals[self.rows[name]]
        return duals

    def implied_prices(self, solution: MilpSolution, names: Sequence[str], variables: Linear) -> np.ndarray:
        """What these constraints add to the cost of one more of each variable, by the duals of a linear programme."""
        duals = np.zeros(len(self._row_low))
        for name in names:
            duals[self.rows[name]] = solution.duals[self.rows[name]]
        return -(duals @ self._matrix())[variables.columns]

    def fractional(self, x: np.ndarray) -> np.ndarray:
        """(variables,): True for each integer variable whose value is not a whole number."""
        return self.integer & (abs(x - x.round()) > _INTEGER_TOLERANCE)

    def solve_relaxation(self, fixed: np.ndarray | None = None, cutoff: float = np.inf) -> MilpSolution | None:
        """Solve the linear relaxation, starting from the last one's basis. Return None if it is infeasible.

        `fixed` (variables,) holds values for some of the integer variables, and NaN for the others. An objective above
        `cutoff` counts as infeasible, and ends the dual simplex method early.
        """
        highs = self._relaxation = self._relaxation or _new_highs()
        highs.setOptionValue("objective_bound", cutoff)
        while True:
            new = np.setdiff1d(np.flatnonzero(~self._is_deferred), self._rows_in_relaxation, assume_unique=True)
            self._rows_in_relaxation = np.append(self._rows_in_relaxation, new)
            status = _run(self._loaded(highs, new, fixed))
            if status != _Status.kOptimal and status not in _NO_SOLUTION:
                highs.clearSolver()  # an old basis can be too ill-conditioned for the new rows and bounds
                status = _run(highs)
            if status in _NO_SOLUTION:
                return None
            _expect(highs, status == _Status.kOptimal)
            solution, objective = highs.getSolution(), highs.getInfo().objective_function_value
            if objective > cutoff:
                return None
            values = self._matrix() @ (x := np.array(solution.col_value))
            violated = self._is_deferred & (
                np.maximum(self._row_low - values, values - self._row_high) > _ROW_TOLERANCE
            )
            if not violated.any():
                duals = np.zeros(len(values))
                duals[self._rows_in_relaxation] = solution.row_dual
                return MilpSolution(x, objective, objective, duals)
            self._is_deferred &= ~violated

    def branch_and_bound(
        self, gap: float, max_nodes: int, fixed: np.ndarray | None = None, start: MilpSolution | None = None
    ) -> MilpSolution | None:
        """Return the best solution that is found within the relative `gap` or `max_nodes`, or None if there is none.

        Without a `start`, the search goes on past `max_nodes` until it has a first solution or shows that none exists.
        With `fixed` values it is a heuristic, and stops there.
        """
        highs = self._loaded(_new_highs(mip_rel_gap=gap, mip_max_nodes=max_nodes), np.arange(len(self._row_low)), fixed)
        every = np.arange(len(self.low), dtype=np.int32)
        highs.changeColsIntegrality(len(every), every, self.integer.astype(np.uint8))
        if start is not None:
            highs.setSolution(len(every), every, start.x)
        status = _run(highs)
        if status in _NODE_LIMIT and fixed is None and not _has_solution(highs):
            highs.setOptionValue("mip_max_nodes", highspy.kHighsIInf)
            highs.setOptionValue("mip_max_improving_sols", 1)
            status = _run(highs)
        _expect(highs, status in (_Status.kOptimal, *_NO_SOLUTION, *_NODE_LIMIT))
        if not _has_solution(highs):
            return None
        x, info = np.array(highs.getSolution().col_value), highs.getInfo()
        bound = info.mip_dual_bound if self.integer.any() else info.objective_function_value
        return MilpSolution(np.where(self.integer, x.round(), x), info.objective_function_value, bound, np.empty(0))

    def _loaded(self, highs: highspy.Highs, rows: np.ndarray, fixed: np.ndarray | None) -> highspy.Highs:
        """Give HiGHS these further rows, the variables that it lacks, and the present bounds and objective."""
        count, known = len(self.low), highs.getNumCol()
        statuses = [highs.addVars(count - known, self.low[known:], self.high[known:])] if count > known else []
        if len(rows):
            new = self._matrix()[rows]
            entries = new.indptr[:-1].astype(np.int32), new.indices.astype(np.int32), new.data
            bounds = self._row_low[rows], self._row_high[rows]
            statuses.append(highs.addRows(new.shape[0], *bounds, new.nnz, *entries))
        low, high = self.low, self.high
        if fixed is not None:
            low, high = np.where(self.integer & ~np.isnan(fixed), fixed, [low, high])
        cost = self._objective.matrix(count).toarray().ravel()
        for name, penalty in self._penalties.items():
            cost[self.variables[name].columns] = penalty * (name in self._allowed)
        wanted = np.array([low, high, cost])
        is_new = np.ones(wanted.shape, dtype=bool)
        if highs is self._relaxation:  # what is left untouched keeps HiGHS's factorisation and edge weights valid
            is_new[:, : self._in_relaxation.shape[1]] = wanted[:, : self._in_relaxation.shape[1]] != self._in_relaxation
            self._in_relaxation = wanted
        if len(own := np.flatnonzero(is_new[0] | is_new[1]).astype(np.int32)):
            statuses.append(highs.changeColsBounds(len(own), own, low[own], high[own]))
        if len(own := np.flatnonzero(is_new[2]).astype(np.int32)):
            statuses.append(highs.changeColsCost(len(own), own, cost[own]))
        statuses.append(highs.changeObjectiveOffset(float(self._objective.constant)))
        if highspy.HighsStatus.kError in statuses:
            raise SolverFailure("HiGHS", "it refused the model, which may hold a figure that is extremely large")
        return highs

    def _matrix(self) -> sparse.csr_array:
        """All the rows' coefficients."""
        known, width = self._known_rows, len(self.low)
        known.resize(known.shape[0], width)
        if self._new_rows:
            self._known_rows = sparse.vstack([known, concatenate(self._new_rows).matrix(width)], format="csr")
            self._new_rows = []
        return self._known_rows


@dataclass(frozen=True)
class SoftRows:
    """coefficients @ x <= high + violation,  where the objective pays the penalty for each row's violation."""

    coefficients: np.ndarray  # (rows, the variables of a `RepeatedLp`)
    high: np.ndarray  # (rows,)
    penalty: np.ndarray


class RepeatedLp:
    """A model's relaxation, solved many times with other bounds on some variables. Each solve goes on from the last."""

    def __init__(self, model: Milp, variables: Linear) -> None:
        self._model, self._columns = model, variables.columns.astype(np.int32)
        self._highs = model._loaded(_new_highs(**_REPEATED_OPTIONS), np.arange(len(model._row_low)), None)

    def solve_each(
        self, low: np.ndarray, high: np.ndarray, rows: np.ndarray, room: np.ndarray, own_rows: Sequence[SoftRows | None]
    ) -> np.ndarray:
        """The variables' optimal values for each line of their bounds, (cases, variables).

        `room` (cases, rows) is added to the upper limits of these `rows`. Each case may have `own_rows`, which hold for
        it alone. Rows that the model has gained are taken in.
        """
        model, highs, columns, rows = self._model, self._highs, self._columns, rows.astype(np.int32)
        if highs.getNumRow() < len(model._row_low):
            model._loaded(highs, np.arange(highs.getNumRow(), len(model._row_low)), None)
        row_low, row_high = model._row_low[rows], model._row_high[rows] + room

        def solve_all() -> np.ndarray:
            values = np.empty((len(low), len(model.low)))
            for case in np.argsort((low + high).sum(axis=1), kind="stable"):  # similar cases need fewer iterations
                highs.changeColsBounds(len(columns), columns, low[case], high[case])
                if len(rows):
                    highs.changeRowsBounds(len(rows), rows, row_low, row_high[case])
                values[case] = self._solved() if (own := own_rows[case]) is None else self._solved_with(own)
            return values[:, columns]

        return call_interruptibly(solve_all)

    def _solved(self) -> list[float]:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != _Status.kOptimal:
            highs.clearSolver()  # as in `solve_relaxation`
            highs.run()
            _expect(highs, highs.getModelStatus() == _Status.kOptimal)
        return highs.getSolution().col_value

    def _solved_with(self, rows: SoftRows) -> list[float]:
        """The rows and their violations are removed again."""
        highs, count = self._highs, len(rows.high)
        violations = np.arange(highs.getNumCol(), highs.getNumCol() + count, dtype=np.int32)
        numbers = np.arange(highs.getNumRow(), highs.getNumRow() + count, dtype=np.int32)
        matrix = np.hstack([rows.coefficients, -np.eye(count)])
        row, place = np.nonzero(matrix)
        starts, columns = np.searchsorted(row, np.arange(count)), np.append(self._columns, violations)[place]
        highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        highs.changeColsCost(count, violations, rows.penalty)
        highs.addRows(
            count, np.full(count, -np.inf), rows.high, len(row), starts.astype(np.int32), columns, matrix[row, place]
        )
        values = self._solved()[:-count]
        highs.deleteRows(count, numbers)
        highs.deleteCols(count, violations)
        return values


def _new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {**_HIGHS_OPTIONS, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverFailure("HiGHS", f"it does not accept the option {name} = {value}")
    return highs


def _run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Run HiGHS in a thread of its own.

    That keeps Ctrl-C working. It also gives HiGHS a scheduler of its own: it has one for each calling thread, and
    refuses to run if a program has used that one with another number of threads.
    """
    cancelled = threading.Event()

    def stop_if_cancelled(event: Any) -> None:
        if cancelled.is_set():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(stop_if_cancelled)
    try:
        call_interruptibly(highs.run)
    except BaseException:
        cancelled.set()
        raise
    highs.cbMipInterrupt.unsubscribe(stop_if_cancelled)
    return highs.getModelStatus()


def _has_solution(highs: highspy.Highs) -> bool:
    return bool(highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible)


def _expect(highs: highspy.Highs, as_expected: bool) -> None:
    if not as_expected:
        raise SolverFailure("HiGHS", f"its status is '{highs.modelStatusToString(highs.getModelStatus())}'")
