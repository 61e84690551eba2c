"""The AC load flow of a redispatched hour, at the schedule's voltage set points and shunts, for many paths at once.

The network is built with every quick-start unit connected. In each path, those that do not run count as tripped. One
that runs holds the voltage that the schedule has at its bus, or the network's own set point if voltages are no control.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from eedsim.common.array_table import ArrayTable
from eedsim.evaluation.hours import Hours
from eedsim.formulation.constraints import TOLERANCE, ConstraintTable
from eedsim.formulation.day import Schedule
from eedsim.formulation.decisions import Decisions
from eedsim.formulation.emergency import Emergency
from eedsim.grid.flows import Engine, Flows
from eedsim.grid.formula import FormulaEngine
from eedsim.grid.hourly import HourGrid
from eedsim.grid.topology import Equations
from eedsim.model.trips import Trips
from eedsim.simulation.outlook import DayAhead
from eedsim.simulation.redispatch import Corrections, Dispatches, HourLimits
from eedsim.solvers.options import OPTIONS

_BALANCED_MW = 1e-6
_STEP_MW = 0.1
_PARTS_OF_THE_WAY = np.arange(16) / 16  # from the plan to a dispatch whose load flow diverges
_MOST_LOAD_FLOWS = 12  # four usually find the losses
_DIVERGED = 1e6  # as a violation, in the limits' scales


@dataclass(frozen=True)
class CheckedDispatches(ArrayTable["CheckedDispatches"]):
    """Arrays are (paths, …)."""

    converged: np.ndarray
    online: np.ndarray  # (…, units)
    p_mw: np.ndarray
    shed_mw: np.ndarray  # (…, demands)
    surplus_mw: np.ndarray  # (…,): output that no unit could give up
    loss_mw: np.ndarray
    more_losses_mw: np.ndarray  # than the linear programme allowed for
    values: np.ndarray  # (…, the network's limits)
    excess: np.ndarray  # how far each lies above (+) or below (−) its limit


class AcCheck:
    def __init__(self, hours: Hours, schedule: Schedule, ahead: DayAhead, hour: int) -> None:
        day, planned = hours.problem, schedule.online[hour]
        problem = hours.hour(hour, planned)
        fleet, table, decisions = problem.fleet, problem.constraints, problem.decisions
        self._planned_on, self._connected = planned, planned | day.operation.is_quick_start
        self._succession, self._emergency = problem.succession, table.emergency
        # Each unit delivers just the MW that it is given, and the slack shows what the losses leave.
        as_told = replace(fleet, must_take=tuple(range(len(fleet))), curtailable=(), rule="slack")
        self._engine: Engine
        self._supporters: list[np.ndarray] = []  # for each bus, the quick-start units that could hold its voltage
        self._lost_mvar = np.zeros((2, 0, len(fleet)))
        self._sites = np.arange(len(fleet))  # the same number for units whose output has the same effect on the network
        if isinstance(problem.engine, FormulaEngine):
            self._engine = replace(problem.engine, response=as_told.response)
        else:
            assert day.grid
            grid = HourGrid(day.grid, as_told, self._connected, day.scaling[hour])
            self._engine, self._supporters = grid.engine, _supporters(grid, planned)
            table, decisions = ConstraintTable.of(fleet, grid.watch), Decisions.of(fleet, grid.controls)
            effects = np.column_stack([grid.topology.unit_nodes, grid.topology.unit_q_per_p])
            self._sites = np.unique(effects, axis=0, return_inverse=True)[1].ravel()
            if grid.topology.breakers:
                self._lost_mvar = Emergency(np.zeros(0)).on(Equations(grid.topology, grid.gauges)).lost_mvar

        dispatch = schedule.dispatch(hour, decisions)
        for k, units in enumerate(decisions.voltages.units, start=decisions.voltages.part.start):
            if not planned[list(units)].any():
                dispatch[k] = np.clip(ahead.unit_voltages_pu[hour, units[0]], decisions.low[k], decisions.high[k])
        slack_only = (np.arange(len(fleet)) == fleet.slack)[None].astype(float)
        self._set_points = replace(decisions.set_points(dispatch[None]), participation=slack_only)
        rows = np.isin(table.kinds, ["branches", "voltages", "reactive", "angles"])
        self.names, self.kinds, self.symbols, self.scale = (
            own[rows] for own in (table.names, table.kinds, table.symbols, table.scale)
        )
        self._normal_limits = np.array([table.low, table.high])[:, rows]
        self._loads_mw, self._factors, self.load_flows = day.loads_mw(hour), ahead.delivery_factors[hour], 0
        self._curves = [
            (day.fleet.curves[name], weight)
            for name, weight in zip(day.fleet.curves, ahead.curve_weights, strict=True)
            if weight
        ]
        self._is_storage = np.isin(np.arange(len(fleet)), fleet.stores)
        self._planned_mw = ahead.planned_mw[hour]
        as_planned = self._planned_mw[None], self._loads_mw[None], planned[None], np.zeros((1, 0), dtype=bool)
        self.planned_values = self._load_flows(*as_planned).watched[0, :, 0].copy()

    def limits(self, online: np.ndarray, units_out: np.ndarray, branches_out: np.ndarray) -> np.ndarray:
        """(low or high, paths, the network's limits), for masks (paths, …).

        A bus has the reactive range of the units that run. After an outage, branches have their emergency ratings.
        """
        limits = self._normal_limits[:, None].repeat(len(online), axis=1)
        if self._lost_mvar.size:
            limits[..., self.kinds == "reactive"] -= (self._connected & ~online) @ self._lost_mvar.swapaxes(1, 2)
        if self._emergency:
            after_outage = (units_out & self._planned_on).any(axis=1) | branches_out.any(axis=1)
            limits[1][np.ix_(after_outage, self.kinds == "branches")] = self._emergency.loading_percent
            limits[np.ix_([0, 1], after_outage, self.kinds == "angles")] = [[[-np.inf]], [[np.inf]]]
        return limits

    def check(self, found: Dispatches, limits: HourLimits) -> CheckedDispatches:
        """The losses differ from the linear programme's. The units make up for that in merit order, then the load."""
        p_mw, shed_mw, surplus_mw = found.p_mw.copy(), found.shed_mw.copy(), np.zeros(len(found.p_mw))
        low_mw, high_mw = limits.low_mw * found.online, limits.high_mw * found.online
        merit = sum(weight * curves.slope(p_mw.T).T for curves, weight in self._curves) / self._factors.clip(min=0.1)
        more_losses_mw, moved_mw, lacked_mw = np.zeros((3, len(p_mw)))
        for step in range(_MOST_LOAD_FLOWS):
            flows = self._load_flows(p_mw, limits.demands_mw - shed_mw, found.online, limits.branches_out)
            converged, solved_mw = flows.converged[0], flows.p_mw[0].T
            lacking_mw = ((solved_mw - p_mw) @ self._factors + surplus_mw) * converged
            lacking_mw[abs(lacking_mw) < _BALANCED_MW] = 0.0
            if not lacking_mw.any() or step == _MOST_LOAD_FLOWS - 1:
                break
            # The secant method corrects the loss factors, which are those of the schedule.
            gain = np.divide(
                moved_mw,
                lacked_mw - lacking_mw,
                out=np.ones(len(p_mw)),
                where=(lacked_mw != lacking_mw) & (moved_mw != 0),
            )
            moved_mw, lacked_mw = lacking_mw * gain.clip(0.7, 1.4), lacking_mw
            more_losses_mw += moved_mw
            lacking_mw = moved_mw - surplus_mw
            restored_mw = np.minimum(shed_mw.sum(axis=1), -lacking_mw).clip(min=0)
            shed_mw -= _shared_out(restored_mw, shed_mw)
            left_mw = self._take_up(lacking_mw + restored_mw, p_mw, low_mw, high_mw, merit)
            shed_mw += _shared_out(left_mw.clip(min=0), limits.demands_mw.clip(min=0) - shed_mw)
            surplus_mw = -left_mw.clip(max=0)
        return CheckedDispatches(
            converged=converged,
            online=found.online,
            p_mw=np.where((converged & (surplus_mw == 0))[:, None] & found.online, solved_mw, p_mw),
            shed_mw=shed_mw,
            surplus_mw=surplus_mw,
            loss_mw=flows.loss_mw[0].copy(),
            more_losses_mw=more_losses_mw,
            values=flows.watched[0].T.copy(),
            excess=self._excess(flows, found.online, limits),
        )

    def corrections(
        self, found: CheckedDispatches, limits: HourLimits, shares_slopes: bool
    ) -> Iterator[tuple[int, Corrections]]:
        """For each path that violates a limit or diverges, with its place in `found`.

        Slopes take many load flows, and most violations are slight. So the paths may share each limit's slopes, which
        are then those of the path that violates it most.
        """
        at_path = cache(partial(self._slopes, found, limits))
        for path in np.flatnonzero(found.excess.any(axis=1)).tolist():
            rows = np.flatnonzero(found.excess[path])
            worst = (found.excess[:, rows] / found.excess[path, rows]).argmax(axis=0).tolist()
            slopes = [at_path(other if shares_slopes else path)[row] for row, other in zip(rows, worst, strict=True)]
            yield path, self._tangents(found, path, np.array(slopes))
        for path in np.flatnonzero(~found.converged).tolist():
            if corrections := self._towards_convergence(found, limits, path):
                yield path, corrections

    def starts_for_voltage(self, found: CheckedDispatches, limits: HourLimits) -> np.ndarray:
        """(paths, units): where voltages or reactive powers fail, the quick-start unit whose support helps most.

        Each bus that has such a unit is tried by a load flow.
        """
        starts, violation = np.zeros_like(found.online), self._voltage_violation(found.excess, found.converged)
        can_start = limits.may_run & ~found.online & (violation > 0)[:, None]
        trials = [
            (path, units[can_start[path, units].argmax()])
            for units in self._supporters
            for path in np.flatnonzero(can_start[:, units].any(axis=1))
        ]
        if not trials:
            return starts
        path, unit = np.array(trials).T
        own, online = limits[path], found.online[path] | np.eye(starts.shape[1], dtype=bool)[unit]
        flows = self._load_flows(found.p_mw[path], own.demands_mw - found.shed_mw[path], online, own.branches_out)
        left = self._voltage_violation(self._excess(flows, online, own), flows.converged[0])
        in_order = np.lexsort((own.low_mw[np.arange(len(unit)), unit], left, path))  # the smaller of two that suffice
        best = in_order[np.unique(path[in_order], return_index=True)[1]]
        starts[path[best], unit[best]] = left[best] < (1 - OPTIONS.helpful_unit) * violation[path[best]]
        return starts

    def _tangents(self, found: CheckedDispatches, path: int, slopes: np.ndarray) -> Corrections:
        """Of the limits that the path violates at its outputs p0, which have these `slopes`. For an upper limit:

        value + slopes @ (p - p0) <= limit - margin

        The margin allows for the curvature that a tangent leaves out, so it grows with the violation.
        """
        rows = np.flatnonzero(found.excess[path])
        excess = found.excess[path, rows]
        is_large = abs(slopes) > OPTIONS.least_ptdf * abs(slopes).max(axis=1, keepdims=True)
        slopes = slopes * is_large * np.sign(excess)[:, None]
        margin = (OPTIONS.correction_margin_share * abs(excess)).clip(
            *np.outer(OPTIONS.correction_margins, self.scale[rows])
        )
        most = slopes @ found.p_mw[path] - abs(excess) - margin
        return Corrections(slopes, most, self.kinds[rows] == "branches")

    def _towards_convergence(self, found: CheckedDispatches, limits: HourLimits, path: int) -> Corrections | None:
        """For a path whose load flow diverges: go from the planned outputs towards its own, as far as it converges.

        Return the tangents of the limits that are violated there. If none is, the outputs are to go no further in that
        direction. Return None if it converges nowhere on the way.
        """
        same, direction_mw = np.full(len(_PARTS_OF_THE_WAY), path), found.p_mw[path] - self._planned_mw
        p_mw, found, limits = self._planned_mw + np.outer(_PARTS_OF_THE_WAY, direction_mw), found[same], limits[same]
        flows = self._load_flows(p_mw, limits.demands_mw - found.shed_mw, found.online, limits.branches_out)
        if not flows.converged.any():
            return None
        furthest = int(np.flatnonzero(flows.converged[0])[-1])
        found = replace(found, p_mw=p_mw, excess=self._excess(flows, found.online, limits))
        if (is_violated := found.excess[furthest] != 0).any():
            return self._tangents(found, furthest, self._slopes(found, limits, furthest)[is_violated])
        return Corrections(direction_mw[None], p_mw[[furthest]] @ direction_mw, np.zeros(1, dtype=bool))

    def _slopes(self, found: CheckedDispatches, limits: HourLimits, path: int) -> np.ndarray:
        """(the network's limits, units): at one path's dispatch, the change for 1 MW more from each unit.

        One unit stands for all at its bus. Where none runs, they get the slopes that it would have if it ran.
        """
        p_mw, runs, sites = found.p_mw[path], found.online[path], self._sites
        running_first = np.argsort(~runs, kind="stable")
        candidates = running_first[(self._connected & (limits.high_mw != 0).any(axis=0))[running_first]]
        tried = candidates[np.unique(sites[candidates], return_index=True)[1]]
        steps, is_off = np.eye(len(p_mw), dtype=bool)[tried], ~runs[tried]
        # The load flows are the path's own, one for each step, and one to compare with for each unit that is off.
        online = np.vstack([runs, runs | steps, runs | steps[is_off]])
        before, after = np.where(is_off, len(tried) + is_off.cumsum(), 0), 1 + np.arange(len(tried))
        moved_mw, same = np.tile(p_mw, (len(online), 1)), np.full(len(online), path)
        moved_mw[after, tried] += _STEP_MW
        flows = self._load_flows(moved_mw, (limits.demands_mw - found.shed_mw)[same], online, limits.branches_out[same])
        by_site, (values,), (converged,) = np.zeros((len(self.names), len(p_mw))), flows.watched, flows.converged
        by_site[:, sites[tried]] = (values[:, after] - values[:, before]) * (converged[after] & converged[before])
        return by_site[:, sites] / _STEP_MW

    def _voltage_violation(self, excess: np.ndarray, converged: np.ndarray) -> np.ndarray:
        return np.where(
            converged, abs(excess) @ (np.isin(self.kinds, ["voltages", "reactive"]) / self.scale), _DIVERGED
        )

    def _excess(self, flows: Flows, online: np.ndarray, limits: HourLimits) -> np.ndarray:
        values = flows.watched[0].T
        excess = values - values.clip(*self.limits(online, limits.units_out, limits.branches_out))
        return np.where((abs(excess) > TOLERANCE) & flows.converged[0, :, None], excess, 0.0)

    def _load_flows(
        self, p_mw: np.ndarray, served_mw: np.ndarray, online: np.ndarray, branches_out: np.ndarray
    ) -> Flows:
        """Arrays are (paths, …)."""
        trips, idle = None, self._connected & ~online
        if idle.any() or branches_out.any():
            first = np.argsort(~branches_out.T, axis=0, kind="stable")[: branches_out.sum(axis=1).max()]
            branches = np.where(np.take_along_axis(branches_out.T, first, axis=0), first, -1)
            trips = Trips(idle.T, branches, self._succession)
        factors = np.divide(served_mw, self._loads_mw, out=np.ones(served_mw.shape), where=self._loads_mw != 0)
        self.load_flows += len(p_mw)
        return self._engine.solve(self._set_points, np.hstack([p_mw, factors]).T, trips)[1]

    def _take_up(
        self, lacking_mw: np.ndarray, p_mw: np.ndarray, low_mw: np.ndarray, high_mw: np.ndarray, merit: np.ndarray
    ) -> np.ndarray:
        """Move `p_mw` in place: the cheapest units up, or the dearest down, and storage last. Return what is left."""
        sign, factors = np.sign(lacking_mw)[:, None], self._factors.clip(min=0.1)
        room_mw = np.where(sign > 0, high_mw - p_mw, p_mw - low_mw).clip(min=0) * factors
        order = np.argsort(np.where(self._is_storage, np.inf, sign * merit), axis=1, kind="stable")
        in_order_mw = np.take_along_axis(room_mw, order, axis=1)
        taken_mw = (abs(lacking_mw)[:, None] - (in_order_mw.cumsum(axis=1) - in_order_mw)).clip(0, in_order_mw)
        np.put_along_axis(room_mw, order, taken_mw, axis=1)
        p_mw += sign * room_mw / factors
        left_mw = lacking_mw - sign[:, 0] * taken_mw.sum(axis=1)
        return np.where(abs(left_mw) < _BALANCED_MW / 2, 0.0, left_mw)


def _supporters(grid: HourGrid, planned: np.ndarray) -> list[np.ndarray]:
    """For each bus, its units that could start and hold its voltage: those with the widest reactive range first."""
    if (breakers := grid.topology.breakers) is None:
        return []
    units = np.flatnonzero(breakers.holds & ~planned)
    units = units[np.argsort(-np.ptp(breakers.reactive_mvar[:, units], axis=0), kind="stable")]
    return [units[breakers.unit_nodes[units] == node] for node in np.unique(breakers.unit_nodes[units])]


def _shared_out(total_mw: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(paths,) in proportion to (paths, demands)."""
    return shares * (total_mw / shares.sum(axis=1).clip(min=1e-12))[:, None]
