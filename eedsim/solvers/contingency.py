"""One outage as part of a programme: a second copy of the power balance, tied to the first by the set points.

Its limits give way at a price, and at a far higher one it may shed load. So there is always an answer, and it shows
how near a hopeless outage can come.
"""

from dataclasses import dataclass

import casadi
import numpy as np

from eedsim.formulation.problem import Problem
from eedsim.model.trips import Trips
from eedsim.solvers.balance import Balance, add_balance, product
from eedsim.solvers.bus_types import BusTypes
from eedsim.solvers.goal import VIOLATION_WEIGHT
from eedsim.solvers.programme import Answer, Programme
from eedsim.solvers.pruning import pruned

INSET = 1e-5  # of a row's scale

_STEP = 0.1  # of a scale, in a violation's variable: a steeper objective would make Ipopt less exact
_ROUNDED, _LEAK = 2e-3, 1e-2  # a unit's stop: the share of its range that is rounded, and its slope beyond


@dataclass(frozen=True)
class Contingency:
    """What the load flows have taught about an outage so far. Arrays are (…, rows of the checked table)."""

    outage: int
    trip: Trips
    bus_types: BusTypes  # whose problem is the system after the outage
    dispatch: np.ndarray  # with the outputs after it
    voltage: np.ndarray | None
    limits: np.ndarray  # (low or high, …)
    watched: np.ndarray  # the others are far from their limits
    errors: np.ndarray  # the load flow's values less the programme's


@dataclass(frozen=True)
class Aftermath:
    """A contingency in an optimum."""

    values: np.ndarray  # (rows,)
    gives_way: bool
    sheds: bool
    multipliers: np.ndarray  # (rows,), for one scale of each


@dataclass(frozen=True)
class ContingencyPart:
    problem: Problem
    balance: Balance
    rows: np.ndarray  # (sides,)
    sides: np.ndarray  # expressions
    violations: np.ndarray  # variables
    shed: np.ndarray

    def aftermath(self, answer: Answer) -> Aftermath:
        sheds = bool(answer.x[self.shed].sum() > 1e-3)
        return Aftermath(
            values=self.balance.values(self.problem, answer.x),
            gives_way=sheds or bool((answer.x[self.violations] * _STEP > 2 * INSET).any()),
            sheds=sheds,
            multipliers=np.bincount(self.rows, answer.multipliers[self.sides], len(self.problem.constraints)),
        )


def add_contingency(
    programme: Programme, intact: Balance, participation: np.ndarray, own: Contingency
) -> ContingencyPart:
    problem = own.bus_types.problem
    table, light = problem.constraints, (problem.constraints.kinds == "branches") & ~own.watched
    problem = pruned(problem, light)
    balance = add_balance(programme, problem, own.dispatch, own.voltage, own.bus_types)
    programme.fix(balance.measured[light], 0.0)
    _tie_outputs(programme, problem, intact, balance, participation, own.trip)
    shed = _tie_network(programme, problem, intact, balance, own) if problem.network else np.zeros(0, dtype=int)

    is_high, rows = np.nonzero(np.isfinite(own.limits) & own.watched)
    sign, scale, variables = 2.0 * is_high - 1, table.scale[rows], balance.measured[rows]
    slope, most = sign * balance.per_unit[rows] / scale, sign * (own.limits - own.errors)[is_high, rows] / scale - INSET
    violations = programme.variables(np.maximum(slope * programme.start[variables] - most, 0) / _STEP, low=0.0)
    sides = programme.expressions(len(rows))
    programme.add_linear(sides, variables, slope)
    programme.add_linear(sides, violations, -_STEP)
    programme.require(sides, high=most)
    programme.penalise(np.append(violations, shed), VIOLATION_WEIGHT * _STEP)
    return ContingencyPart(problem, balance, rows, sides, violations, shed)


def _stopping(p: casadi.SX, factor: casadi.SX, level: casadi.SX, low: casadi.SX, high: casadi.SX) -> list[casadi.SX]:
    """α·δ, less nearly all that would pass a limit."""
    above, below = (
        (beyond + casadi.sqrt(beyond**2 + (_ROUNDED * (high - low) + 1e-4) ** 2)) / 2
        for beyond in (p + factor * level - high, low - p - factor * level)
    )
    return [factor * level - (1 - _LEAK) * (above - below)]


def _tie_outputs(
    programme: Programme, problem: Problem, intact: Balance, after: Balance, participation: np.ndarray, trip: Trips
) -> None:
    """P′ = P + α·δ for the units that remain."""
    fleet, out, [heir] = problem.fleet, trip.units[:, 0], trip.heir
    takes = ~out & (fleet.participation > 0)
    tied = ~out & (fleet.free | (np.arange(len(fleet)) == fleet.slack))
    moved = (programme.start[after.outputs] - programme.start[intact.outputs])[tied].sum()
    level = programme.variables(moved / max(programme.start[participation[takes]].sum() or 1.0, 1e-2))
    ties = np.zeros(len(fleet), dtype=int)
    tied[heir] = True
    ties[tied] = programme.expressions(int(tied.sum()))
    programme.fix(after.outputs[out & ~tied], 0.0)
    programme.add_linear(ties[tied], after.outputs[tied], -1.0)
    programme.add_linear(ties[tied & ~out], intact.outputs[tied & ~out])
    if not takes.any():
        programme.add_linear(ties[heir], level)
    elif fleet.rule == "reserves":
        stops = [fleet.p_min_mw[takes] / after.base_mw, fleet.p_max_mw[takes] / after.base_mw]
        programme.add_terms(_stopping, [ties[takes]], [intact.outputs[takes], participation[takes], level], stops)
    else:
        programme.add_terms(product, [ties[takes]], [participation[takes], level], [1.0])
    programme.require(ties[tied], 0.0, 0.0)


def _tie_network(
    programme: Programme, problem: Problem, intact: Balance, after: Balance, own: Contingency
) -> np.ndarray:
    """Set points stay, unless their unit has gone or let go. Returns the variable of the load that is shed."""
    assert problem.network
    topology, block = problem.network.topology, problem.decisions.voltages
    breakers = topology.breakers
    assert breakers
    released, nodes = topology.unit_nodes[breakers.released(own.trip.units)[:, 0]], topology.voltage_control_nodes
    held = ~own.bus_types.switched[nodes] & ~np.isin(nodes, released) & (block.low < block.high)
    told = ~own.trip.units[breakers.told, 0]
    copies = np.append(after.voltage_set_points[held], after.reactive_set_points[told])
    ties = programme.expressions(len(copies))
    programme.add_linear(ties, copies, -1.0)
    programme.add_linear(ties, np.append(intact.voltage_set_points[held], intact.reactive_set_points[told]))
    programme.require(ties, 0.0, 0.0)
    programme.low[copies], programme.high[copies] = -np.inf, np.inf
    programme.low[after.magnitudes[released]], programme.high[after.magnitudes[released]] = 0.0, np.inf
    programme.fix(np.append(after.holding[released], after.reactive_set_points[~told]), 0.0)

    shed, loads = programme.variables(0.0, low=0.0), topology.demands.real > 0
    per_step = topology.demands[loads] * _STEP / (20 + abs(after.demand_mw) / 50)
    programme.add_linear(after.nodes[topology.demand_nodes[loads]], shed, -per_step.real)
    programme.add_linear(after.reactive_nodes[topology.demand_nodes[loads]], shed, -per_step.imag)
    return shed
