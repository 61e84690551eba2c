"""One optimal power flow: the programme for one smooth piece, built around one dispatch, and what its answer means."""

from dataclasses import dataclass

import casadi
import numpy as np

from eedsim.evaluation.sensitivity import Estimate
from eedsim.formulation.constraints import TOLERANCE
from eedsim.formulation.problem import UNBALANCING, Problem
from eedsim.formulation.quantities import UNRELIABILITY
from eedsim.solvers.balance import Balance, add_balance
from eedsim.solvers.bus_types import BusTypes
from eedsim.solvers.chance import add_chance_constraints
from eedsim.solvers.goal import NEGLIGIBLE_HAZARD, Scalarisation
from eedsim.solvers.margins import Margins
from eedsim.solvers.objectives import add_bowl, add_objective
from eedsim.solvers.pieces import Piece
from eedsim.solvers.programme import Answer, Programme

_OVERSPENDING = 1e3  # the price of twice the hazard that is allowed: so high that the safest dispatch results
_HAZARD_UNIT = 0.05  # where there is no budget to measure it by
_VIOLATION_WEIGHT = 1e3  # for a violation as large as its row's scale, beside objectives whose change of 1 is large
_LEAST_COST_SHARE = 0.01  # of all weight. Below it a point hardly cares for cost, and has no prices worth the name
_LEAST_FACTOR = 1e-6  # a smaller participation factor is the barrier's doing

# Ipopt's options. A scalarisation's gradient is small, and the barrier would outweigh it for many steps.
_COLD = {"mu_init": 0.1, "obj_scaling_factor": 100.0}
_WARM = {**_COLD, "mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4}


@dataclass(frozen=True)
class Risk:
    margins: Margins
    overlap: float  # −ln R over the groups' summed hazard
    budget: float | None  # the most that the hazard may be


@dataclass(frozen=True)
class Request:
    scalarisation: Scalarisation
    piece: Piece
    start: np.ndarray  # (decisions,)
    voltage: np.ndarray | None  # of the start's load flow. Without it, the start is flat
    bus_types: BusTypes
    corrections: np.ndarray  # (low or high, rows): what to add to each limit, so that the load flow keeps it too
    warm: bool  # whether to stay near the start
    estimate: Estimate | None = None  # the start's instances
    risk: Risk | None = None
    damping: float = 0.0  # the price of moving a decision across its whole range
    elastic: bool = False  # minimise the violation of the limits


@dataclass(frozen=True)
class Optimum:
    dispatch: np.ndarray
    optimal: bool
    values: np.ndarray  # of the constraint table's rows, as the programme has them
    objectives: np.ndarray
    hazard: float
    price_of_risk: float  # what the scalarisation would fall by with twice the budget, to first order
    prices: np.ndarray  # (nodes,), in $/MWh; NaN unless cost counts
    shadow_prices: np.ndarray  # (low or high, rows), in $/h for each unit of the row


def optimise(problem: Problem, request: Request) -> Optimum:
    programme = Programme()
    balance = add_balance(programme, problem, request.start, request.voltage, request.bus_types)
    participation = _add_participation(programme, problem, request)
    binding, possible = _add_limits(programme, problem, balance, request)
    hazard, sides = programme.variables(0.0, 0.0, 0.0), np.zeros(0, dtype=int)
    if request.risk and request.estimate:
        hazard, sides = add_chance_constraints(
            programme, problem, balance, participation, request.estimate, request.risk.margins, _hazard_unit(request)
        )
    objectives = np.array(
        [
            _add_unreliability(programme, hazard, request)
            if name == UNRELIABILITY
            else add_objective(programme, problem, name, balance, participation, request.piece, request.estimate)
            for name in problem.objectives
        ]
    )
    _add_scalarisation(programme, request.scalarisation, objectives)
    spent = _add_price_of_risk(programme, request, hazard)
    _add_damping(programme, problem, balance, participation, request.damping)
    answer = programme.solve(_WARM if request.warm else _COLD) if possible else programme.unsolved()
    values = np.array([programme.value(expression, answer.x) for expression in objectives])
    prices, shadow_prices = _prices(problem, request, answer, balance, objectives, values, binding, sides)
    return Optimum(
        dispatch=_dispatch(problem, request, answer.x, balance, participation),
        optimal=answer.optimal,
        values=answer.x[balance.measured] * balance.per_unit,
        objectives=values,
        hazard=answer.x[hazard].item() * _hazard_unit(request),
        price_of_risk=float(answer.multipliers[spent].sum()),
        prices=prices,
        shadow_prices=shadow_prices,
    )


def _add_participation(programme: Programme, problem: Problem, request: Request) -> np.ndarray:
    """They stay as they are unless they are decisions, and there are instances to choose them by."""
    block, start = problem.decisions.participation, problem.decisions.set_points(request.start[None]).participation[0]
    if not (request.estimate and block.high.sum() > 1 and UNBALANCING & set(problem.sources)):
        return programme.variables(start, start, start)
    factors, total = programme.variables(start, 0.0, np.where(block.high > 0, np.inf, 0.0)), programme.expressions(1)
    programme.add_linear(total, factors)
    programme.require(total, 1.0, 1.0)
    return factors


def _add_limits(programme: Programme, problem: Problem, balance: Balance, request: Request) -> tuple[np.ndarray, bool]:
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
    shifts = request.corrections * ~decided + (request.risk.margins.backoff * [[1], [-1]] if request.risk else 0)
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
        switching = np.intersect1d(balance.magnitudes[problem.network[1].switch_nodes], balance.voltage_set_points)
        loose = np.intersect1d(switching, variables)
        programme.low[loose], programme.high[loose] = 0.0, np.inf
    values, within = programme.start[variables] * balance.per_unit[rows], programme.expressions(len(rows))
    programme.add_linear(within, variables, balance.per_unit[rows] / scale)
    for sign, limit in ((1.0, low), (-1.0, high)):
        some = np.isfinite(limit)
        violations = programme.variables(np.maximum(sign * (limit - values), 0)[some] / scale[some], low=0.0)
        programme.add_linear(within[some], violations, sign)
        programme.penalise(violations, _VIOLATION_WEIGHT)
    programme.require(within, low / scale, high / scale)


def _hazard_unit(request: Request) -> float:
    return request.risk.budget if request.risk and request.risk.budget else _HAZARD_UNIT


def _unreliability(hazard: casadi.SX, unit: casadi.SX) -> list[casadi.SX]:
    return [1 - casadi.exp(-unit * hazard)]


def _log_risk(hazard: casadi.SX, unit: casadi.SX) -> list[casadi.SX]:
    return [casadi.log(unit * hazard + NEGLIGIBLE_HAZARD)]


def _add_unreliability(programme: Programme, hazard: np.ndarray, request: Request) -> int:
    [expression], overlap = programme.expressions(1), request.risk.overlap if request.risk else 1.0
    programme.add_terms(_unreliability, [expression], [hazard], [overlap * _hazard_unit(request)])
    return int(expression)


def _add_scalarisation(programme: Programme, scalarisation: Scalarisation, objectives: np.ndarray) -> None:
    if scalarisation.origin is None:
        programme.minimise(objectives, scalarisation.weights)
        return
    at_start = np.array([programme.value(expression, programme.start) for expression in objectives])
    largest, [bound] = programme.variables(scalarisation.of(at_start)), programme.expressions(1)
    programme.add_linear(bound, largest)
    programme.minimise(bound)
    weights = scalarisation.term_weights
    with_bound = np.column_stack([weights, np.full(len(weights), -1.0)])
    programme.require_at_most(with_bound, np.append(objectives, bound), weights @ scalarisation.origin)


def _add_price_of_risk(programme: Programme, request: Request, hazard: np.ndarray) -> np.ndarray:
    """Returns the budget's expression, if any. It may be overspent, so that even a hopeless target has an answer."""
    risk, weight = request.risk, request.scalarisation.risk_weight
    if risk and weight:
        [log_risk] = programme.expressions(1)
        programme.add_terms(_log_risk, [log_risk], [hazard], [risk.overlap * _hazard_unit(request)])
        programme.minimise(log_risk, weight)
    if not (risk and risk.budget):
        return programme.expressions(0)
    overspent, spent = (
        programme.variables(np.maximum(programme.start[hazard] - 1, 0), low=0.0),
        programme.expressions(1),
    )
    programme.add_linear(spent, [hazard, overspent], [[1.0], [-1.0]])
    programme.require(spent, high=1.0)
    programme.penalise(overspent, _OVERSPENDING)
    return spent


def _add_damping(
    programme: Programme, problem: Problem, balance: Balance, participation: np.ndarray, damping: float
) -> None:
    decisions, [distance] = problem.decisions, programme.expressions(1)
    variables = np.concatenate(
        [balance.outputs, balance.voltage_set_points, balance.reactive_set_points, participation]
    )
    outputs, reactive = decisions.outputs.scale / balance.base_mw, decisions.reactive.scale / balance.base_mw
    scales = np.concatenate([outputs, decisions.voltages.scale, reactive, np.ones(len(participation))])
    add_bowl(programme, distance, variables, 2 * damping / scales**2)
    programme.minimise(distance)


def _dispatch(
    problem: Problem, request: Request, x: np.ndarray, balance: Balance, participation: np.ndarray
) -> np.ndarray:
    p_mw = (x[balance.outputs] * balance.base_mw).clip(request.piece.low_mw, request.piece.high_mw)
    factors = np.where(x[participation] > _LEAST_FACTOR, x[participation], 0.0)[: len(problem.decisions.participation)]
    blocks = [p_mw, x[balance.voltage_set_points], x[balance.reactive_set_points] * balance.base_mw, factors]
    return problem.decisions.admissible(np.concatenate(blocks))


def _prices(
    problem: Problem,
    request: Request,
    answer: Answer,
    balance: Balance,
    objectives: np.ndarray,
    values: np.ndarray,
    binding: np.ndarray,
    sides: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers over that of cost: what a change costs if every other objective is to stay as it is."""
    weights = dict(zip(problem.objectives, answer.multipliers[objectives], strict=True))
    shares = dict(zip(problem.objectives, abs(answer.multipliers[objectives] * values), strict=True))
    counts = shares.get("cost", 0) > _LEAST_COST_SHARE * (sum(shares.values()) + request.scalarisation.risk_weight)
    per_dollar = 1 / weights["cost"] if counts and answer.optimal and not request.elastic else np.nan
    of_bounds = answer.bound_multipliers[balance.measured] / balance.per_unit
    shadow_prices = np.maximum([-of_bounds, of_bounds], 0) * binding
    if request.risk:
        margins = request.risk.margins
        of_sides = answer.multipliers[sides] / problem.constraints.scale[margins.row]
        np.add.at(shadow_prices, (margins.is_high, margins.row), of_sides)
    of_nodes = answer.multipliers[balance.nodes] / balance.base_mw - weights.get("loss", 0.0)
    return of_nodes * per_dollar, shadow_prices * per_dollar
