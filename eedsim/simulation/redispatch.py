"""One hour's redispatch: a linear programme from the master problem's families of constraints.

It is built once for a page of paths, and solved for each with other bounds. What tells the paths apart is all in those
bounds: the ramps from their own previous hour, the available outputs, the loads and the stored energy.
"""

from dataclasses import dataclass, replace

import numpy as np

from eedsim.common.array_table import ArrayTable
from eedsim.formulation.day import Day
from eedsim.simulation.outlook import DayAhead
from eedsim.solvers.commitment.costs import CurveTotals
from eedsim.solvers.commitment.network import LineLimits, add_power_balance, transfer_factors_without
from eedsim.solvers.commitment.ramps import add_output_limits
from eedsim.solvers.commitment.status import CommitmentVariables, add_commitment_variables
from eedsim.solvers.commitment.storage import add_storage
from eedsim.solvers.modelling.linear import Linear, concatenate
from eedsim.solvers.modelling.milp import Milp, RepeatedLp, SoftRows
from eedsim.solvers.options import OPTIONS

_STARTED = 1e-7  # a larger relaxed status means that the unit is needed
_OVERLOAD_MW = 1e-4


@dataclass(frozen=True)
class HourLimits(ArrayTable["HourLimits"]):
    """What each path allows in this hour. Arrays are (paths, …)."""

    must_run: np.ndarray  # (…, units)
    may_run: np.ndarray  # besides those, the quick-start units that could run
    low_mw: np.ndarray  # (…, units): if the unit runs
    high_mw: np.ndarray
    stored_mwh: np.ndarray  # (…, storage units): as the hour begins
    demands_mw: np.ndarray  # (…, demands)
    units_out: np.ndarray  # (…, units): by a forced outage
    branches_out: np.ndarray  # (…, branches that can trip)
    more_losses_mw: np.ndarray  # (…,): than at the schedule, as the AC load flow has found
    emergency_mw: np.ndarray  # (…, limited branches): by which an outage raises each one's limit


@dataclass(frozen=True)
class Dispatches(ArrayTable["Dispatches"]):
    """Arrays are (paths, …)."""

    online: np.ndarray  # (…, units)
    p_mw: np.ndarray
    shed_mw: np.ndarray  # (…, demands)


@dataclass(frozen=True)
class Corrections(ArrayTable["Corrections"]):
    """Linear limits on one path's outputs p, which its AC load flows have shown:  slopes @ p <= most."""

    slopes: np.ndarray  # (rows, units)
    most: np.ndarray  # (rows,)
    is_branch: np.ndarray


class Redispatch:
    """minimise   the schedule's mix of cost and emission  -  the value of stored energy
                  + the price of ramps that the next hour needs  +  a premium on quick starts  +  a penalty on shed load

    The premium is above any fuel, so a unit is started only if the running ones fall short. Load is shed last.
    """

    def __init__(self, day: Day, ahead: DayAhead, hour: int, limits: HourLimits, intact: Day) -> None:
        """`day` has the schedule's commitment. `limits` are those of all the paths, which have the same branches out.

        What takes long to work out is kept for the `intact` day, which is the same in every simulation.
        """
        model, one = Milp(), _one_hour(day, hour, limits)
        self._model, self._low_mw, self._loads_mw = model, one.limits_mw[0, 0], day.loads_mw(hour)
        network, nodes = ahead.network(slice(hour, hour + 1)), _demand_nodes(day)
        x = add_commitment_variables(model, one)
        add_output_limits(model, one, x)
        stored = model.add_variables("stored_before", (1, len(day.fleet.stores)))
        energy = add_storage(model, one, x, stored)

        relief = model.add_variables("demand_below_forecast", (1, len(nodes)))  # by its error, and by shedding
        more_losses = model.add_variables("more_losses", (1,))
        add_power_balance(model, one, x, network, relief @ ahead.node_factors[hour, nodes] - more_losses)
        self._lines, self._has_emergency = None, bool(limits.emergency_mw.any())
        self._corrections: dict[int, Corrections] = {}  # by path
        if network.flows_mw.size and day.whole.network:
            ptdf = transfer_factors_without(intact, limits.branches_out[0])
            ptdf = ptdf[:, np.append(day.whole.network.topology.unit_nodes, nodes)]
            overload = model.add_violations("overload", (1,), OPTIONS.overload_penalty)
            with_loads = replace(network, p_mw=np.hstack([network.p_mw, 0 * nodes[None]]))
            self._lines = LineLimits(
                model, "line_limit", concatenate([x.output, relief], 1), with_loads, ptdf, overload
            )

        weights = {
            name: float(weight) for name, weight in zip(day.fleet.curves, ahead.curve_weights, strict=True) if weight
        }
        curves = CurveTotals(model, one, x, [weights], OPTIONS.gap, pieces_of=intact)
        curves.add_kink_at(ahead.planned_mw[hour : hour + 1])
        model.minimise(
            curves.by_hour.sum()
            + _quick_start_premium(day, hour, x, weights)
            + OPTIONS.shedding_penalty * relief.sum()
            + _add_energy_value(model, day, ahead, hour, energy[0])
            + _add_ramp_needs(model, day, ahead, hour, x)
            + _add_tie_break(model, one, ahead.planned_mw[hour], x)
        )
        model.allow_violations()
        self._variables = concatenate([x.online[0], x.above_minimum[0], relief[0], stored[0], more_losses])
        self._programme = RepeatedLp(model, self._variables)

    def solve(self, limits: HourLimits, paths: np.ndarray) -> Dispatches:
        """For the `paths` with these numbers, and with these limits. Line limits are added as they are violated."""
        units, demands = limits.low_mw.shape[1], limits.demands_mw.shape[1]
        error_mw, fixed = (
            self._loads_mw - limits.demands_mw,
            np.column_stack([limits.stored_mwh, limits.more_losses_mw]),
        )
        above_low = (limits.low_mw - self._low_mw) * limits.must_run
        above_high = (limits.high_mw - self._low_mw) * limits.may_run
        low = np.hstack([limits.must_run, above_low, error_mw, fixed])
        high = np.hstack([limits.may_run, above_high, error_mw + limits.demands_mw.clip(min=0), fixed])
        values, due = np.empty(low.shape), np.ones(len(low), dtype=bool)
        while due.any():
            corrections = [self._correction_rows(path) for path in paths[due].tolist()]
            values[due] = self._programme.solve_each(
                low[due], high[due], *self._emergency_room(limits.emergency_mw[due]), corrections
            )
            status, above_mw, relief_mw = np.split(values, np.cumsum([units, units, demands]), axis=1)[:3]
            p_mw = status * self._low_mw + above_mw
            due[:] = False
            if self._lines:
                room_mw = self._lines.room_mw(np.hstack([p_mw, relief_mw])) + limits.emergency_mw[:, None]
                overloaded = (room_mw < -_OVERLOAD_MW) & ~self._lines.added
                self._lines.add(overloaded.any(axis=0, keepdims=True))
                due = overloaded.any(axis=(1, 2))
            # A unit that the relaxation runs in part is started, and must then keep its minimum and its ramp.
            started = (status > _STARTED) & (low[:, :units] == 0) & ~due[:, None]
            low[:, :units][started], low[:, units : 2 * units][started] = 1.0, (limits.low_mw - self._low_mw)[started]
            due |= started.any(axis=1)
        online = low[:, :units] > 0
        p_mw = p_mw.clip(limits.low_mw, limits.high_mw) * online
        return Dispatches(online, p_mw, (relief_mw - error_mw).round(9).clip(min=0))

    def correct(self, path: int, new: Corrections) -> None:
        """The path keeps its earlier corrections too, or its optimum would swing between the same dispatches."""
        self._corrections[path] = self._corrections[path] + new if path in self._corrections else new

    def _correction_rows(self, path: int) -> SoftRows | None:
        """Each is in MW of the unit that moves it most.

        Load is shed to relieve a branch, and for no other limit: their rows share a penalty below that of shed load.
        """
        if (own := self._corrections.get(path)) is None:
            return None
        per_mw = abs(own.slopes).max(axis=1).clip(min=1e-12)
        slopes = own.slopes / per_mw[:, None]
        by_variable = np.hstack([slopes * self._low_mw, slopes])  # p = Pmin * online + above_minimum
        shared_penalty = OPTIONS.correction_penalty / max(int((~own.is_branch).sum()), 1)
        return SoftRows(
            coefficients=np.pad(by_variable, ((0, 0), (0, len(self._variables) - by_variable.shape[1]))),
            high=own.most / per_mw,
            penalty=np.where(own.is_branch, OPTIONS.overload_penalty, shared_penalty),
        )

    def _emergency_room(self, emergency_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the line limits, and what an outage adds to each in each path, (paths, rows)."""
        if not (self._lines and self._has_emergency and "line_limit" in self._model.rows):
            return np.zeros(0), np.zeros((len(emergency_mw), 0))
        return self._model.rows["line_limit"], emergency_mw[:, self._lines.order[2]]


def _one_hour(day: Day, hour: int, limits: HourLimits) -> Day:
    """With nothing before or after it, and with limits that take in those of every path."""
    one, unknown = day.part(slice(hour, hour + 1)), np.full(len(day.fleet), np.nan)
    low_mw = np.minimum(one.limits_mw[0, 0], limits.low_mw.min(axis=0))
    high_mw = np.maximum(one.limits_mw[0, 1], limits.high_mw.max(axis=0))
    return replace(
        one,
        operation=replace(day.operation, previous_mw=unknown, previous_h=unknown, final_mwh=np.zeros(len(unknown))),
        limits_mw=np.array([[low_mw, high_mw]]),
        must_run=limits.must_run.min(axis=0, keepdims=True),
        may_run=limits.may_run.max(axis=0, keepdims=True),
    )


def _demand_nodes(day: Day) -> np.ndarray:
    return day.whole.network.topology.demand_nodes if day.whole.network else np.zeros(len(day.demands_mw), dtype=int)


def _quick_start_premium(day: Day, hour: int, x: CommitmentVariables, weights: dict[str, float]) -> Linear:
    """For each MW of capacity that runs against the schedule, and for its start."""
    of_starts = sum(weight * day.fleet.start_costs.starts[name][-1] for name, weight in weights.items())
    return x.online[0] @ (
        ~day.may_run[hour] * (OPTIONS.quick_start_premium * day.limits_mw[hour, 1].clip(0) + of_starts)
    )


def _add_energy_value(model: Milp, day: Day, ahead: DayAhead, hour: int, energy: Linear) -> Linear:
    """Value stored energy at the plan's price: a little more below the best level e*, and a little less above it.

        e = e* + above - below          e >= final - (what it can charge in the hours that are left) - missing

    So storage leaves its plan only for a clear gain, and returns to its end target unless that would start a unit.
    """
    units, operation = list(day.fleet.stores), day.operation
    best_mwh, value = operation.stored_mwh(ahead.best_mw)[hour, units], ahead.energy_values[hour]
    above, below = (model.add_variables(f"energy_{side}_best", (len(units),)) for side in ("above", "below"))
    model.require("energy_against_best", energy == best_mwh + above - below)
    later_mwh = operation.efficiency[units] * (-day.limits_mw[hour + 1 :, 0, units]).sum(axis=0)
    missing = model.add_violations("energy_missing", (len(units),), OPTIONS.later_need_penalty)
    model.require("energy_for_the_end", energy + missing >= operation.final_mwh[units] - later_mwh)
    band = OPTIONS.energy_value_band * abs(value) + OPTIONS.redispatch_tie_break
    return below @ (value + band) - above @ (value - band)


def _add_tie_break(model: Milp, one: Day, planned_mw: np.ndarray, x: CommitmentVariables) -> Linear:
    """Put a slight price on wind and solar output above its plan p0:  above_plan >= p - p0.

    Where some must be spilled, any farm would do. This keeps the flows near those at which they were linearised.
    """
    may_exceed = ~one.fleet.firm & (one.limits_mw[0, 1] > planned_mw + _OVERLOAD_MW) & (one.grid is not None)
    above_plan = model.add_variables("above_plan", (int(may_exceed.sum()),))
    model.require("above_plan", (x.output[0] - planned_mw)[may_exceed] <= above_plan)
    return OPTIONS.redispatch_tie_break * above_plan.sum()


def _add_ramp_needs(model: Milp, day: Day, ahead: DayAhead, hour: int, x: CommitmentVariables) -> Linear:
    """Keep the next hour within reach, as it is forecast. Return the cost of leaving its best outputs p* out of reach.

        p + RU + too_low >= p*[t+1]          p - RD - too_high <= p*[t+1]

    Each MW of that costs what one more MW of the ramp is worth. And the firm units together must be able to meet it:

        lost >= ceiling[t+1] - RU - p          sum of (ceiling[t+1] - lost) >= sum of p*[t+1]
    """
    if hour + 1 == len(day):
        return Linear.of(0.0)
    online, (low_mw, high_mw), p, best_mw = day.may_run, day.limits_mw[hour], x.output[0], ahead.best_mw[hour + 1]
    down_mw, up_mw = day.operation.steps_mw(online)[:, hour + 1]
    ceilings_mw = day.ceilings_mw(online, day.limits_mw[:, 1] * online)[hour + 1]
    goes_on = online[hour] & online[hour + 1] & day.fleet.firm

    def excess(name: str, sign: float, bound_mw: np.ndarray, reach_mw: np.ndarray) -> Linear:
        """By which sign * p lies above sign * bound, for the units whose range passes that bound."""
        matters = goes_on & (sign * (reach_mw - bound_mw) > 0)
        beyond = model.add_variables(name, (int(matters.sum()),)).placed(matters)
        model.require(name, sign * (p - np.where(matters, bound_mw, 0.0)) <= beyond, matters)
        return beyond

    too_low, too_high = (
        excess("too_low", -1, best_mw - up_mw, low_mw),
        excess("too_high", 1, best_mw + down_mw, high_mw),
    )
    lost = excess("reach_lost", -1, ceilings_mw - up_mw, low_mw)
    missing = model.add_violations("next_hour_shortage", (), OPTIONS.later_need_penalty)
    model.require("next_hour", lost.sum() <= max((ceilings_mw - best_mw) @ day.fleet.firm, 0.0) + missing)
    down_price, up_price = ahead.ramp_prices[:, hour + 1] + OPTIONS.redispatch_tie_break
    return too_low @ up_price + too_high @ down_price
