"""The refine step: the safest dispatch, the front's ends, and evenly spaced points between them.

Local solves run on the workers, on one Sobol sample. They keep every guarded quantity's safety
index above a level, which is tuned point by point until R, counted on a calibration sample as large
as the validation's, lies just far enough above the target. Validation's own instances stay unseen.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from eedsim.evaluation.chunks import Arrays
from eedsim.execution.runner import Runner
from eedsim.model.sampling import Purpose, SampleSet
from eedsim.scenario.schema import Settings
from eedsim.search.landscape import scored
from eedsim.search.population import Population, nondominated
from eedsim.solvers.goal import Aim, Goal, Solution
from eedsim.solvers.margin import Tuning, Window, passing_reliability, window
from eedsim.solvers.solve import solve
from eedsim.solvers.spacing import interior_aims

_ROUNDS = 6


@dataclass
class Refiner:
    runner: Runner
    settings: Settings
    on_done: Callable[[int, int], None] | None = None
    _ends: list[Solution] = field(default_factory=list, init=False)

    def seeds(self) -> np.ndarray:
        """Dispatches for the search to start from: the front's ends, or the safest if none is feasible."""
        if not self._attainable:
            return self._safest[0]["p_mw"][None]
        start = self._safest[0]["p_mw"] if self._target else self._even.p_mw[0]
        self._ends = self.solve(self._end_aims, [start] * len(self._end_aims))
        return np.array([end.p_mw for end in self._ends])

    def front(self, found: Population, points: int) -> np.ndarray:
        """So many dispatches (dispatches, units) on the true front, given what the search found."""
        if not self._ends:
            seeds = self.seeds()
            if not self._attainable:
                return np.vstack([seeds, found.front().p_mw])
        found = scored(self.runner, found.p_mw, self._sample)
        ends = self._improved_ends(found)
        if all(end.shortfall for end in ends):
            return np.vstack([*(end.p_mw for end in ends), found.front().p_mw])
        solutions = ends + self._interior(ends, found, points - len(ends))
        kept = [solution for solution in solutions if not solution.shortfall]
        objectives = np.array([solution.objectives for solution in kept])
        return np.array([solution.p_mw for solution in kept])[nondominated(_coarse(objectives))]

    def solve(
        self, aims: Sequence[Aim], starts_mw: Sequence[np.ndarray], levels: Sequence[float] | None = None
    ) -> list[Solution]:
        """The best dispatch for each aim. `levels` are first guesses at the safety index that each needs."""
        if not self._target:
            goals = [Goal(aim, start, self._sample) for aim, start in zip(aims, starts_mw, strict=True)]
            return [Solution.of(result) for result in self.runner.map(solve, goals, self.on_done)]
        guess = float(ndtri(np.clip(self._window.low, 0.01, 0.9999)))
        tunings = [
            Tuning(aim, start, level)
            for aim, start, level in zip(aims, starts_mw, levels or [guess] * len(aims), strict=True)
        ]
        for _ in range(_ROUNDS):
            if pending := [tuning for tuning in tunings if not tuning.done]:
                self._tune(pending)
        return [tuning.aim.best(tuning.solutions) for tuning in tunings]

    def _tune(self, tunings: list[Tuning]) -> None:
        # No quantity is asked to be safer than it is in the safest dispatch, so every goal can be met.
        ceiling = self._safest[0]["safety"] - 0.01
        goals = [Goal(t.aim, t.start_mw, self._sample, np.minimum(t.level, ceiling)) for t in tunings]
        results = self.runner.map(solve, goals, self.on_done)
        counted = self.runner.evaluate(np.array([result["p_mw"] for result in results]), self._calibration)
        for tuning, result, reliability in zip(tunings, results, counted.reliability, strict=True):
            tuning.learn(result, float(reliability), ceiling, self._window)

    def _improved_ends(self, found: Population) -> list[Solution]:
        """The search may know a better valley than the one in which an end was found."""
        starts = [_best_start(aim, found) for aim in self._end_aims]
        again = self.solve(self._end_aims, starts, [end.level for end in self._ends])
        return [aim.best(pair) for aim, *pair in zip(self._end_aims, self._ends, again, strict=True)]

    def _interior(self, ends: list[Solution], found: Population, count: int) -> list[Solution]:
        corners = np.array([end.objectives for end in ends])
        if count < 1 or nondominated(_coarse(corners)).sum() < 2:
            return []
        aims, mixes = interior_aims(corners, found.front().objectives, count)
        between = scored(self.runner, mixes @ np.array([end.p_mw for end in ends]), self._sample)
        starts = [_best_start(aim, found + between) for aim in aims]
        return self.solve(aims, starts, list(mixes @ [end.level for end in ends]))

    @cached_property
    def _end_aims(self) -> list[Aim]:
        """A change of 1% in an objective counts as large. The others weigh a little, to break ties."""
        tie_break = 1e-3 if self.runner.problem.stochastic else 1e-4
        is_risk = np.array([name == "unreliability" for name in self.runner.problem.objectives])
        weights = np.where(is_risk, 1.0, 100 / np.maximum(abs(self._even.objectives[0]), 1e-9))
        return [
            Aim(weights * ~is_risk * tie_break, risk_weight=1.0)
            if is_risk[k]
            else Aim(weights * np.where(np.arange(len(weights)) == k, 1, tie_break))
            for k in range(len(weights))
        ]

    @cached_property
    def _even(self) -> Population:
        problem = self.runner.problem
        return scored(self.runner, problem.fleet.proportional(problem.generation_mw)[None], SampleSet())

    @cached_property
    def _safest(self) -> tuple[Arrays, float]:
        """The most reliable dispatch, and its R."""
        aim = Aim(np.zeros(len(self.runner.problem.objectives)), risk_weight=1.0)
        [result] = self.runner.map(solve, [Goal(aim, self._even.p_mw[0], self._sample)])
        return result, float(self.runner.evaluate(result["p_mw"][None], self._calibration).reliability[0])

    @property
    def _attainable(self) -> bool:
        return not self._target or self._safest[1] >= self._passing

    @cached_property
    def _passing(self) -> float:
        return passing_reliability(self._target, self.settings.validation.samples, self.settings.validation.confidence)

    @cached_property
    def _window(self) -> Window:
        return window(self._passing, self._safest[1], self.settings.validation.samples)

    @property
    def _target(self) -> float:
        return self.runner.problem.target or 0.0

    @property
    def _sample(self) -> SampleSet:
        search = self.settings.search
        size = search.refine_samples or min(2048, self.settings.validation.samples)
        return SampleSet(search.seed, Purpose.REFINE, size * self.runner.problem.stochastic, "sobol")

    @property
    def _calibration(self) -> SampleSet:
        return SampleSet(self.settings.search.seed, Purpose.CALIBRATE, self.settings.validation.samples)


def _best_start(aim: Aim, candidates: Population) -> np.ndarray:
    if aim.risk_weight:
        return candidates.p_mw[(candidates.violation - candidates.reliability).argmin()]
    return candidates.p_mw[(aim.of(candidates.objectives) + 10 * candidates.violation).argmin()]


def _coarse(objectives: np.ndarray) -> np.ndarray:
    """Rounded, so that two solves that found the same point count as one."""
    return np.round(objectives / np.maximum(abs(objectives).max(axis=0), 1e-12), 8)
