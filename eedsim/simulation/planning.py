"""Planning for redispatch: each point of the front gets the cheapest reserve that meets the target in simulation.

1. Plan the front on the forecast alone, and simulate each schedule on the training paths.
2. If paths fail on voltage, reactive or angle limits, plan again with margins on those, as wide as they have moved.
3. Plan each point again for several levels of reserve side by side, and simulate each.
4. Keep the cheapest that meets the target. If none does, widen the margins, raise the reserve in the hours that shed
   load, and plan again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eedsim.execution.runner import Steps
from eedsim.formulation.day import Day
from eedsim.model.sampling import Purpose, SampleSet
from eedsim.scenario.schema import Settings
from eedsim.simulation.operation import PageOfPaths, joined, simulate_page
from eedsim.simulation.outlook import ScheduleToOperate, prepare_day
from eedsim.simulation.risk import Risk
from eedsim.solvers.decomposition import DaySolution
from eedsim.solvers.options import OPTIONS
from eedsim.solvers.pareto_sweep import DaySweep
from eedsim.solvers.subproblem.limit_margins import LimitMargins


@dataclass(frozen=True)
class ReservePlan:
    solution: DaySolution
    quantile: float  # of each hour's deficit, that its reserve covers. 0 for no reserve beyond the scenario's own
    reserve_mw: np.ndarray  # (hours,)
    margins: LimitMargins
    training: Risk | None  # None if the schedule is not feasible even on the forecast


def simulate(day: Day, settings: Settings, given: ScheduleToOperate, sample: SampleSet) -> Steps[Risk]:
    assert day.uncertainty
    [ahead] = yield prepare_day, [given]
    pages = range(day.uncertainty.pages(sample))
    outcomes = yield simulate_page, [PageOfPaths(given.schedule, ahead, sample, page) for page in pages]
    return Risk(day, settings, joined(outcomes), day.uncertainty.labels(sample))


class ReservePlanner:
    def __init__(self, sweep: DaySweep) -> None:
        self._sweep, self._day, self._settings = sweep, sweep.runner.problem, sweep.settings
        uncertainty, search = self._day.uncertainty, self._settings.search
        assert uncertainty
        self._training = uncertainty.sample(
            search.seed, Purpose.REFINE, search.refine_samples or OPTIONS.training_paths
        )

    def front(self) -> list[ReservePlan]:
        sweep, none = self._sweep, np.zeros(self._day.reported)
        first = [ReservePlan(own, 0.0, none, LimitMargins(), None) for own in sweep.front()]
        first = sweep.side_by_side([self._with_margins(own) for own in first])
        trials = [[self._trial(plan, *level, plan.margins) for level in self._levels(plan)] for plan in first]
        planned = iter(sweep.side_by_side([trial for own in trials for trial in own]))
        best = [self._best([plan, *(next(planned) for _ in own)]) for plan, own in zip(first, trials, strict=True)]
        return sweep.side_by_side([self._strengthened(plan) for plan in best])

    def _with_margins(self, plan: ReservePlan) -> Steps[ReservePlan]:
        """Steps 1 and 2."""
        plan = yield from self._trained(plan)
        if not self._margins_would_help(plan):
            return plan
        return self._best([plan, (yield from self._trial(plan, 0.0, plan.reserve_mw, _wider_margins(plan)))])

    def _levels(self, plan: ReservePlan) -> list[tuple[float, np.ndarray]]:
        """The quantiles to try, each with its reserve, less those that the plan holds already.

        A stated requirement without a target is a fixed rule, and is used as it is.
        """
        rule = self._settings.reliability
        if plan.training is None or not self._day.commits:
            return []
        usual = [] if self._settings.has_reserve and not rule.target else OPTIONS.reserve_quantiles
        quantiles = usual if rule.reserve_quantiles is None else rule.reserve_quantiles
        levels, held_mw = [(own, self._reserve_mw(plan, own)) for own in quantiles], self._held_reserve_mw(plan)
        return [(quantile, reserve_mw) for quantile, reserve_mw in levels if (reserve_mw > held_mw).any()]

    def _held_reserve_mw(self, plan: ReservePlan) -> np.ndarray:
        """(hours,): the spinning reserve that its schedule has, which may be more than was asked for."""
        schedule = plan.solution.schedule
        return self._day.reserves_mw(schedule.online, schedule.p_mw).sum(axis=1)[: self._day.reported]

    def _reserve_mw(self, plan: ReservePlan, quantile: float) -> np.ndarray:
        """(hours,): that quantile of what the firm units and storage must give beyond their plan."""
        risk, day = plan.training, self._day
        assert risk
        plants = [*day.fleet.curtailable, *day.fleet.must_take]
        planned_mw = (day.net_demand_mw - plan.solution.schedule.p_mw[:, plants].sum(axis=1))[: day.reported]
        deficit_mw = risk.outcomes.net_demand_mw + risk.outcomes.tripped_mw - planned_mw[:, None]
        return risk.quantile(deficit_mw, quantile).round(3).clip(min=0)

    def _trial(
        self, plan: ReservePlan, quantile: float, reserve_mw: np.ndarray, margins: LimitMargins
    ) -> Steps[ReservePlan]:
        """Plan the same point of the front again. An hour that cannot keep its margins loses them."""
        for _ in range(OPTIONS.max_margin_rounds):
            solution = yield from self._sweep.again(plan.solution, reserve_mw, margins)
            if solution.is_feasible or not margins.names:
                break
            margins = margins.dropped_in(np.array([own.shortfall > 0 for own in solution.hours]))
        return (yield from self._trained(ReservePlan(solution, quantile, reserve_mw, margins, None)))

    def _strengthened(self, plan: ReservePlan) -> Steps[ReservePlan]:
        """Step 4. Each round keeps what the earlier ones have added, because a new commitment may fail elsewhere."""
        tried = [plan]
        for _ in range(OPTIONS.max_strengthening_rounds):
            if self._meets_target(latest := tried[-1]) or latest.training is None:
                break
            reserve_mw, widens = self._raised_reserve_mw(latest), self._margins_would_help(latest)
            if not widens and (reserve_mw == latest.reserve_mw).all():
                break
            margins = _wider_margins(latest) if widens else latest.margins
            tried.append((yield from self._trial(latest, latest.quantile, reserve_mw, margins)))
        return self._best(tried)

    def _raised_reserve_mw(self, plan: ReservePlan) -> np.ndarray:
        """(hours,): where a path sheds load, the reserve that is held and the most that is shed.

        Reserve that covers the deficit can still lie behind a congested line. Asking for more brings other units on.
        """
        if not (plan.training and self._day.commits) or self._settings.reliability.reserve_quantiles == []:
            return plan.reserve_mw
        shed_mw = plan.training.outcomes.unserved_mw.max(axis=1)
        return np.where(shed_mw > 0, (self._held_reserve_mw(plan) + shed_mw).round(3), plan.reserve_mw)

    def _trained(self, plan: ReservePlan) -> Steps[ReservePlan]:
        if not plan.solution.is_feasible:
            return plan
        given = ScheduleToOperate.of(self._day, plan.solution.schedule)
        return replace(plan, training=(yield from simulate(self._day, self._settings, given, self._training)))

    def _margins_would_help(self, plan: ReservePlan) -> bool:
        """Whether a path fails on a limit that set points can keep further off."""
        decisions, outcomes = self._day.whole.decisions, plan.training.outcomes if plan.training else None
        has_set_points = bool(len(decisions.voltages) + len(decisions.shunts))
        return has_set_points and bool(outcomes and np.isin(outcomes.failure_names[:, 0], outcomes.limit_names).any())

    def _meets_target(self, plan: ReservePlan) -> bool:
        """With the margin that lets validation show it too. With too few days for that, every path must hold."""
        risk, target = plan.training, self._settings.reliability.target
        if risk is None or not target:
            return risk is not None
        failed = (1 - risk.reliability) * OPTIONS.training_risk_factor
        return bool(failed == 0 or risk.lower_bound(max(1 - failed, 0.0)) >= target)

    def _best(self, plans: Sequence[ReservePlan]) -> ReservePlan:
        """The cheapest that meets the target, or else the most reliable. Without a target, any margins are kept."""
        if not (trained := [own for own in plans if own.training]):
            return plans[0]
        if not self._settings.reliability.target:
            trained = [own for own in trained if own.margins.names] or trained
        if meeting := [own for own in trained if self._meets_target(own)]:
            return min(meeting, key=self._value)
        return min(trained, key=lambda own: (-own.training.reliability if own.training else 0.0, self._value(own)))

    def _value(self, plan: ReservePlan) -> float:
        """In typical MWh. Lost load has its full cost, however little the schedule's mix cares for cost."""
        day, risk = self._day, plan.training
        assert risk
        weights = dict(
            zip(day.whole.objectives, ScheduleToOperate.of(day, plan.solution.schedule).weights, strict=True)
        )
        lost_load_cost = self._settings.reliability.lost_load_cost * float(risk.mean(risk.daily["unserved_mwh"]))
        for_lost_load = (1 / day.typical_rate("cost") - weights.get("cost", 0.0)) * lost_load_cost
        return sum(weight * risk.objective(name) for name, weight in weights.items()) + for_lost_load


def _wider_margins(plan: ReservePlan) -> LimitMargins:
    """Each side of a limit that any path has violated gets, in every hour, as much as it has moved in that hour."""
    assert plan.training
    outcomes = plan.training.outcomes
    (values, bounds), names = outcomes.failure_values, np.append(outcomes.failure_names[:, 0], "")[outcomes.failure]
    violated = np.array([np.isin(outcomes.limit_names, names[side]) for side in (values < bounds, values > bounds)]).T
    return plan.margins.widened(outcomes.limit_names, outcomes.excursions * violated[:, None])
