"""Operating a schedule through whole days.

For each hour in turn, knowing only that hour, the earlier ones and the forecast:

1. Find what each unit can do, from its state in the path's previous hour.
2. Solve the linear redispatch.
3. Check it with an AC load flow. If a limit is violated, add its tangent to the linear programme and solve that again,
   as in a cutting-plane method. If several rounds do not bring the voltages back, or if the load flow diverges, start a
   quick-start unit for its reactive power.

An hour holds if no load is shed, and every enforced limit is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from eedsim.evaluation.hours import Hours
from eedsim.formulation.day import Schedule
from eedsim.model.operation import TOLERANCE_MW
from eedsim.model.paths import Paths
from eedsim.model.sampling import SampleSet
from eedsim.simulation.ac_check import AcCheck, CheckedDispatches
from eedsim.simulation.outlook import DayAhead, as_committed
from eedsim.simulation.redispatch import HourLimits, Redispatch
from eedsim.simulation.units import UnitStates
from eedsim.solvers.options import OPTIONS

LOAD_FLOW, SHED_LOAD, SURPLUS = "load flow", "shed load", "surplus"  # why an hour fails, if not for a network's limit


@dataclass(frozen=True)
class PageOfPaths:
    schedule: Schedule
    ahead: DayAhead
    sample: SampleSet
    page: int


@dataclass(frozen=True)
class Outcomes:
    """Arrays are (…, hours, paths)."""

    totals: np.ndarray  # (the fleet's curves, …): starts and stops included, and lost load not
    loss_mw: np.ndarray
    net_demand_mw: np.ndarray  # the demand, less the wind, solar and must-take output that is available
    tripped_mw: np.ndarray  # the planned output of the units that are out
    unserved_mw: np.ndarray
    spilled_mw: np.ndarray
    quick_starts: np.ndarray
    failure: np.ndarray  # the number among `failure_names` of what fails most, or −1 if the hour holds
    failure_values: np.ndarray  # (value or bound, …)
    failure_names: np.ndarray  # (failures, name or unit of measurement)

    limit_names: np.ndarray  # the voltage, reactive and angle limits, on which redispatch has little hold
    excursions: np.ndarray  # (those, hours, down or up): the furthest that each ended from its plan
    load_flows: int


@dataclass(frozen=True)
class UnitOutcomes:
    """Arrays are (hours, paths, …)."""

    online: np.ndarray  # (…, units)
    p_mw: np.ndarray
    shed_mw: np.ndarray  # (…, demands)


def simulate_page(hours: Hours, given: PageOfPaths) -> Outcomes:
    """The task for a worker."""
    assert hours.problem.uncertainty
    return operate(hours, given.schedule, given.ahead, hours.problem.uncertainty.page(given.sample, given.page))[0]


def operate(hours: Hours, schedule: Schedule, ahead: DayAhead, paths: Paths) -> tuple[Outcomes, UnitOutcomes]:
    operator = Operator(hours, schedule, ahead, paths)
    by_hour = [operator.next_hour(hour) for hour in range(len(schedule.online))]
    figures = {name: np.stack([own[name] for own, _ in by_hour], axis=-2) for name in by_hour[0][0]}
    outcomes = Outcomes(
        **figures,
        failure_names=np.array(list(operator.failures), dtype=str).reshape(-1, 2),
        limit_names=np.array(list(operator.excursions), dtype=str),
        excursions=np.reshape(list(operator.excursions.values()), (-1, len(by_hour), 2)),
        load_flows=operator.load_flows,
    )
    of_units = (np.array([getattr(own, name) for _, own in by_hour]) for name in ("online", "p_mw", "shed_mw"))
    return outcomes, UnitOutcomes(*of_units)


class Operator:
    def __init__(self, hours: Hours, schedule: Schedule, ahead: DayAhead, paths: Paths) -> None:
        self._hours, self._schedule, self._ahead, self._paths = hours, schedule, ahead, paths
        self._day = as_committed(hours.problem, schedule)
        self._units = UnitStates(self._day, len(paths))
        self.failures: dict[tuple[str, str], int] = {}
        self.excursions: dict[str, np.ndarray] = {}
        self.load_flows = 0

    def next_hour(self, hour: int) -> tuple[dict[str, np.ndarray], CheckedDispatches]:
        """This hour's fields of `Outcomes`. It alone reads the paths, and only at this hour."""
        day, fleet, paths, ahead = self._day, self._day.fleet, self._paths, self._ahead
        available_mw, units_out = paths.available_mw[hour], paths.units_out[hour]
        demands_mw = day.loads_mw(hour) * paths.demand_factors[hour]
        check = AcCheck(self._hours, self._schedule, ahead, hour)
        branches_out, as_planned = paths.branches_out[hour], day.may_run[[hour] * len(paths)]
        ratings_percent = check.limits(as_planned, units_out, branches_out)[1][:, check.kinds == "branches"]
        ratings_mw = np.nan_to_num(np.ptp(ahead.flow_limits_mw[hour], axis=0), posinf=0) / 2
        limits = HourLimits(
            *self._units.limits(hour, available_mw, units_out),
            stored_mwh=self._units.stored_mwh[:, list(fleet.stores)],
            demands_mw=demands_mw,
            units_out=units_out,
            branches_out=branches_out,
            more_losses_mw=np.zeros(len(paths)),
            emergency_mw=(ratings_percent / 100 - 1) * ratings_mw,
        )
        # Paths with the same branches out share a linear programme.
        which = np.unique(branches_out, axis=0, return_inverse=True)[1].ravel()
        groups = [np.flatnonzero(which == k) for k in range(which.max() + 1)]
        parts = [self._dispatch(hour, check, limits[own]) for own in groups]
        found = sum(parts[1:], parts[0])[np.argsort(np.concatenate(groups))]
        self.load_flows += check.load_flows

        curves = {
            name: own.drawn(paths.curve_factors[name][hour]) if name in paths.curve_factors else own
            for name, own in fleet.curves.items()
        }
        of_changes, quick_starts = self._units.advance(hour, found.online, found.p_mw, units_out)
        plants, farms = [*fleet.curtailable, *fleet.must_take], list(fleet.curtailable)
        there_mw = np.nan_to_num(available_mw) * ~units_out
        figures = {
            "totals": np.array([(own.value(found.p_mw.T).T * found.online).sum(axis=1) for own in curves.values()])
            + of_changes,
            "loss_mw": found.loss_mw,
            "net_demand_mw": demands_mw.sum(axis=1) + day.fixed_mw - there_mw[:, plants].sum(axis=1),
            "tripped_mw": units_out @ (ahead.planned_mw[hour].clip(min=0) * fleet.firm),
            "unserved_mw": np.where((shed_mw := found.shed_mw.sum(axis=1)) > TOLERANCE_MW, shed_mw, 0.0),
            "spilled_mw": (there_mw - found.p_mw)[:, farms].clip(min=0).sum(axis=1),
            "quick_starts": quick_starts,
        }
        return figures | self._failures(check, found, figures["unserved_mw"]), found

    def _dispatch(self, hour: int, check: AcCheck, limits: HourLimits) -> CheckedDispatches:
        """Steps 2 and 3, for paths that all have the same branches out."""
        programme = Redispatch(self._day, self._ahead, hour, limits, self._hours.problem)
        due = np.arange(len(limits.low_mw))
        linear = programme.solve(limits, due)
        found = latest = check.check(linear, limits)
        for correction in range(OPTIONS.max_redispatch_corrections):
            lacks_power = (latest.shed_mw.sum(axis=1) > TOLERANCE_MW) & ~linear.shed_mw.any(axis=1)
            again = latest.excess.any(axis=1) | lacks_power | ~latest.converged
            due, latest = due[again], latest[again]
            limits.more_losses_mw[due] += latest.more_losses_mw
            seeks_support = ~latest.converged | (correction >= OPTIONS.corrections_before_starts)
            starts = np.zeros_like(latest.online)
            starts[seeks_support] = check.starts_for_voltage(latest[seeks_support], limits[due[seeks_support]])
            limits.must_run[due] |= starts
            changed = starts.any(axis=1) | lacks_power[again]
            others = np.flatnonzero(~starts.any(axis=1))
            shares_slopes = correction < OPTIONS.corrections_with_shared_slopes
            for own, new in check.corrections(latest[others], limits[due[others]], shares_slopes):
                programme.correct(int(due[others[own]]), new)
                changed[others[own]] = True
            if not len(due := due[changed]):
                break
            linear = programme.solve(limits[due], due)
            latest = check.check(linear, limits[due])
            found.put(due, latest)
        self._note_excursions(hour, check, found)
        return found

    def _note_excursions(self, hour: int, check: AcCheck, found: CheckedDispatches) -> None:
        moved = (found.values - check.planned_values)[found.converged]
        furthest = np.array([-moved.min(axis=0, initial=0), moved.max(axis=0, initial=0)]).T
        for name, own in zip(check.names[check.kinds != "branches"], furthest[check.kinds != "branches"], strict=True):
            known = self.excursions.setdefault(name, np.zeros((len(self._day), 2)))
            known[hour] = np.maximum(known[hour], own)

    def _failures(self, check: AcCheck, found: CheckedDispatches, unserved_mw: np.ndarray) -> dict[str, np.ndarray]:
        number, figures = np.full(len(unserved_mw), -1), np.full((2, len(unserved_mw)), np.nan)
        for path in np.flatnonzero(~found.converged | (unserved_mw + found.surplus_mw > 0) | found.excess.any(axis=1)):
            if not found.converged[path]:
                name = LOAD_FLOW, ""
            elif unserved_mw[path] or found.surplus_mw[path]:
                name = SHED_LOAD if unserved_mw[path] else SURPLUS, "MW"
                figures[:, path] = unserved_mw[path] or found.surplus_mw[path], 0.0
            else:
                row = (abs(found.excess[path]) / check.scale).argmax()
                name = str(check.names[row]), str(check.symbols[row])
                figures[:, path] = found.values[path, row], found.values[path, row] - found.excess[path, row]
            number[path] = self.failures.setdefault(name, len(self.failures))
        return {"failure": number, "failure_values": figures}


def joined(pages: list[Outcomes]) -> Outcomes:
    """The paths of all pages, in order."""
    numbers, excursions, failures = dict[tuple[str, ...], int](), dict[str, np.ndarray](), []
    for page in pages:
        renumbered = [numbers.setdefault(tuple(name), len(numbers)) for name in page.failure_names.tolist()]
        failures.append(np.array([*renumbered, -1])[page.failure])
        for name, own in zip(page.limit_names.tolist(), page.excursions, strict=True):
            excursions[name] = np.maximum(excursions.get(name, 0.0), own)
    by_path = ("totals", "loss_mw", "net_demand_mw", "tripped_mw", "unserved_mw", "spilled_mw", "quick_starts")
    return replace(
        pages[0],
        **{
            name: np.concatenate([getattr(page, name) for page in pages], axis=-1)
            for name in (*by_path, "failure_values")
        },
        failure=np.concatenate(failures, axis=-1),
        failure_names=np.array(list(numbers), dtype=str).reshape(-1, 2),
        limit_names=np.array(list(excursions), dtype=str),
        excursions=np.reshape(list(excursions.values()), (-1, len(pages[0].failure), 2)),
        load_flows=sum(page.load_flows for page in pages),
    )
