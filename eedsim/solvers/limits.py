"""The nominal limits as part of a programme: as bounds, or, where they cannot all hold, at a price."""

import numpy as np

from eedsim.formulation.constraints import TOLERANCE
from eedsim.formulation.problem import Problem
from eedsim.solvers.balance import Balance
from eedsim.solvers.goal import VIOLATION_WEIGHT
from eedsim.solvers.programme import Programme
from eedsim.solvers.request import Request


def add_limits(programme: Programme, problem: Problem, balance: Balance, request: Request) -> tuple[np.ndarray, bool]:
    """Returns where a row's limit is its variable's bound, (low or high, rows), and whether all can be kept."""
    table, fleet, piece, variables = problem.constraints, problem.fleet, request.piece, balance.measured
    stated = table.plan_limits((piece.low_mw + piece.high_mw) / 2)
    limits = stated.copy()
    limits[:, : len(fleet)] = piece.low_mw, piece.high_mw
    free = np.flatnonzero(fleet.free)
    programme.low[variables[free]], programme.high[variables[free]] = limits[:, free] / balance.base_mw
    own = np.array([programme.low[variables], programme.high[variables]]) * balance.per_unit
    is_limit = np.isclose(limits, stated, rtol=0, atol=TOLERANCE) & ((own[0] < own[1]) | (table.kinds == "units"))
    possible = bool(((limits[0] <= own[1] + TOLERANCE) & (own[0] <= limits[1] + TOLERANCE)).all())

    decided = np.isin(variables, [*variables[free], *balance.voltage_set_points])
    shifts = request.corrections.shifts * ~decided + (request.risk.margins.backoff * [[1], [-1]] if request.risk else 0)
    low, high = limits + shifts
    crossed = low > high
    low[crossed] = high[crossed] = (low[crossed] + high[crossed]) / 2
    if request.elastic:
        rows = np.setdiff1d(np.arange(len(table)), free)
        _add_violations(programme, problem, balance, rows, low[rows], high[rows])
        return np.zeros_like(is_limit), True
    bounds = np.array([low, high]).clip(*own) / balance.per_unit
    np.maximum.at(programme.low, variables, bounds[0])
    np.minimum.at(programme.high, variables, bounds[1])
    tightest = bounds == np.array([programme.low[variables], programme.high[variables]])
    return is_limit & tightest, possible and bool((programme.low <= programme.high).all())


def _add_violations(
    programme: Programme, problem: Problem, balance: Balance, rows: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Let these rows' limits give, at a price. So may a voltage that a generator at its reactive limit cannot hold."""
    variables, scale = balance.measured[rows], problem.constraints.scale[rows]
    if problem.network:
        switching = np.intersect1d(balance.magnitudes[problem.network.gauges.switch_nodes], balance.voltage_set_points)
        loose = np.intersect1d(switching, variables)
        programme.low[loose], programme.high[loose] = 0.0, np.inf
    values = programme.start[variables] * balance.per_unit[rows]
    within = programme.expressions(len(rows))
    programme.add_linear(within, variables, balance.per_unit[rows] / scale)
    for sign, limit in ((1.0, low), (-1.0, high)):
        some = np.isfinite(limit)
        violations = programme.variables(np.maximum(sign * (limit - values), 0)[some] / scale[some], low=0.0)
        programme.add_linear(within[some], violations, sign)
        programme.penalise(violations, VIOLATION_WEIGHT)
    programme.require(within, low / scale, high / scale)
