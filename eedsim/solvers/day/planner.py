"""The front of a day: its points advance side by side, and each round of tasks goes to the workers together."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from eedsim.execution.executor import Answer, Item, Task
from eedsim.execution.runner import OnDone, Tasks
from eedsim.formulation.day import Day
from eedsim.model.sampling import Purpose, SampleSet
from eedsim.scenario.schema import Settings
from eedsim.solvers.calibration import passing_reliability, required_reliability
from eedsim.solvers.day.commitment import Commission, Lessons, commit, typical_rate
from eedsim.solvers.day.plan import COMMIT, DONE, SETTLE, TIGHTEN, Plan, Planned, Terms
from eedsim.solvers.day.settling import settle
from eedsim.solvers.day.tightening import tighten
from eedsim.solvers.goal import Scalarisation
from eedsim.solvers.spacing import interior_scalarisations

_POINTS = 7
_STEERING_SAMPLES = 4096
_SMALL = 500  # decisions to run or not
_GAP, _SMALL_GAP = 3e-3, 1e-5
_BLEND = 0.01  # keeps a point between the ends from wasting the objective that does not bind
_SAME = 1e-6  # relative: ends so near each other leave no front between them


@dataclass
class Planner:
    runner: Tasks[Day]
    settings: Settings
    step: Callable[[str, str], AbstractContextManager[OnDone]]  # keeps account of one, under its name and a remark

    def front(self) -> list[Planned]:
        day = self.runner.problem
        scalarisations, lessons = self._scalarisations(Lessons.none(day))
        plans = [Plan(day, scalarisation, self._terms, lessons) for scalarisation in scalarisations]
        while any(plan.step != DONE for plan in plans):
            remark = f"{sum(plan.step == DONE for plan in plans)} of {len(plans)} schedules finished"
            if due := [plan for plan in plans if plan.step == COMMIT]:
                found = self._map(commit, [plan.commission() for plan in due], COMMIT, remark)
                for plan, commitment in zip(due, found, strict=True):
                    plan.committed(commitment)
            if due := [plan for plan in plans if plan.step == SETTLE]:
                solved = self._map(settle, [plan.settling() for plan in due], SETTLE, remark)
                for plan, settled in zip(due, solved, strict=True):
                    plan.settled(settled)
            if trials := {plan: plan.trials() for plan in plans if plan.step == TIGHTEN}:
                every = [trial for own in trials.values() for trial in own]
                tried = iter(self._map(tighten, every, TIGHTEN, remark))
                for plan, own in trials.items():
                    plan.tightened(list(islice(tried, len(own))))
        return [plan.best for plan in plans]

    def _map(self, task: Task[Item, Answer], items: list[Item], step: str, remark: str = "") -> list[Answer]:
        with self.step(step, remark) as on_done:
            return self.runner.map(task, items, on_done)

    def _scalarisations(self, lessons: Lessons) -> tuple[list[Scalarisation], Lessons]:
        """The ends, and evenly spaced points between. Relaxed ends show where those lie, and which branches bind."""
        day, terms = self.runner.problem, self._terms
        rates = np.array([typical_rate(day, name) for name in day.whole.objectives])
        tie_break = max(3 * terms.gap * day.commits, 1e-5)  # a smaller one would be lost in the gap
        ends = [Scalarisation(np.where(own, 1, tie_break) / rates) for own in np.eye(len(rates))]
        if len(ends) == 1 or (count := (self.settings.search.points or _POINTS) - len(ends)) < 1:
            return ends, lessons
        risk = 1 - terms.required if terms.required else 0.0
        commissions = [Commission(end, lessons, terms.sample, risk, None) for end in ends]
        relaxed = self._map(commit, commissions, "ends")
        corners = np.array([each.objectives for each in relaxed])
        lessons = replace(lessons, congested=np.any([each.congested for each in relaxed], axis=0))
        if (np.ptp(corners, axis=0) > _SAME * abs(corners).max(axis=0)).sum() < 2:
            return ends, lessons
        between, _ = interior_scalarisations(corners, corners, count)
        scaled = [
            replace(own, weights=own.weights / (own.weights @ rates), blend=own.blend or _BLEND) for own in between
        ]
        return [*scaled, *ends], lessons

    @cached_property
    def _terms(self) -> Terms:
        day, search, validation = self.runner.problem, self.settings.search, self.settings.validation
        usual = _STEERING_SAMPLES // (2 if "history" in day.whole.uncertain else 1)  # whose days are fewer anyway
        size = (search.refine_samples or min(usual, validation.samples)) * day.whole.stochastic
        sample, required = SampleSet(search.seed, Purpose.REFINE, size, "sobol"), 0.0
        if day.whole.target:
            steering, validating = (
                min(min(forecast.days(purpose) or count for forecast in day.forecasts), count)
                for purpose, count in ((Purpose.REFINE, size), (Purpose.VALIDATE, validation.samples))
            )
            passing = passing_reliability(day.whole.target, validating, validation.confidence)
            required = required_reliability(passing, 1.0, 2 / (1 / steering + 1 / validating))
        small = bool(np.count_nonzero(day.must_run != day.may_run) <= _SMALL)
        if (gap := self.settings.horizon.gap if self.settings.horizon else None) is not None:
            return Terms(sample, required, gap, prove=True, thorough=small)
        # Reserve makes the bound so weak that, on a large system, closing the gap would take most of the time.
        return Terms(
            sample,
            required,
            _SMALL_GAP if small and not required else _GAP,
            prove=small or not required,
            thorough=small,
        )
