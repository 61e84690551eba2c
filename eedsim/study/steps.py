"""One study: search → refine → validate → audit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from eedsim.execution.runner import Runner
from eedsim.model.sampling import Purpose, SampleSet
from eedsim.results.record import FORMAT
from eedsim.results.summary import Heading, Summary
from eedsim.scenario.scenario import Scenario
from eedsim.search import methods
from eedsim.search.landscape import Landscape
from eedsim.search.population import Population
from eedsim.search.refiner import Refiner
from eedsim.study import summary, validation
from eedsim.study.audit import audit
from eedsim.study.binding import limits_table
from eedsim.study.diagnosis import diagnose
from eedsim.study.result import Result

Progress = Callable[[str, int, int, str], None]  # the step, how much of how much is done, and a remark

_POINTS = 50


@dataclass
class Study:
    scenario: Scenario
    runner: Runner
    heading: Heading
    progress: Progress
    _seconds: dict[str, float] = field(default_factory=dict)
    _load_flows: dict[str, int] = field(default_factory=dict)
    _history: list[dict[str, float]] = field(default_factory=list)

    def run(self) -> Result:
        settings, fleet = self.scenario.settings, self.runner.problem.fleet
        if not len(fleet.variables):
            return self.conclude(fleet.ranges.floor_mw[None], choose=True)
        options = methods.options_for(settings.search)
        self.heading["method"] = {"name": settings.search.method, **asdict(options)}
        if not settings.search.refine:
            return self.conclude(self._search(np.empty((0, len(fleet))), options).front().p_mw, choose=True)
        refiner = Refiner(self.runner, settings)
        with self._step("seed") as refiner.on_done:
            seeds_mw = refiner.seeds()
        found = self._search(seeds_mw, options)
        with self._step("refine") as refiner.on_done:
            # Where a method has no `points` of its own, its population is its front.
            population = None if hasattr(options, "points") else settings.search.population
            p_mw = refiner.front(found, settings.search.points or population or _POINTS)
        return self.conclude(p_mw, choose=True)

    def conclude(self, p_mw: np.ndarray, choose: bool) -> Result:
        """Validate and audit. With `choose`, the rows are sorted and thinned to a front; else all stay."""
        scenario, sample = self.scenario, validation.validation_sample(self.scenario)
        with self._step("validate") as on_done:
            statistics = self.runner.evaluate(p_mw, sample, on_done)
            if choose:
                statistics = statistics[validation.rows_to_offer(scenario, statistics)]
            front = validation.front_table(scenario, statistics)
            limits = limits_table(scenario.problem, statistics)
            notable = validation.notable_rows(front, scenario.objectives)
            rows = sorted(set(notable.values()))
            instances = validation.instances_table(self.runner, sample, statistics.p_mw, rows)
        with self._step("audit") as on_done:
            audited = audit(scenario, statistics.p_mw[rows], sample)
            on_done(1, 1)
        feasible = int(front["feasible"].sum())
        outcome: Summary = {
            "format": FORMAT,
            "status": "failed" if audited and not audited["passed"] else "complete" if feasible else "infeasible",
            **self.heading,
            "dispatches": len(front),
            "feasible": feasible,
            "infeasibility": None if feasible else diagnose(scenario, front, limits),
            "notable": {label: _as_json(front, row) for label, row in notable.items()},
            "load_flows": self.runner.load_flows,
            "load_flows_by_step": self._load_flows,
            "diverged": self.runner.diverged,
            "audit": audited,
            "executor": {"name": self.runner.executor.name, "workers": self.runner.executor.workers},
            "timings": self._seconds,
            **summary.description(scenario),
        }
        history = pd.DataFrame(self._history, columns=None if self._history else ["generation"])
        return Result(outcome, front, history, limits, instances, scenario.files)

    def _search(self, seeds_mw: np.ndarray, options: Any) -> Population:
        settings, problem = self.scenario.settings, self.runner.problem
        size = settings.uncertainty.samples * problem.stochastic
        sample = SampleSet(settings.search.seed, Purpose.SEARCH, size, settings.uncertainty.sampler)
        landscape = Landscape(self.runner, sample, np.random.default_rng(settings.search.seed), seeds_mw)
        with self._step("search"):
            before = self.runner.load_flows
            for generation, population in enumerate(methods.generations(landscape, settings.search), start=1):
                state = _state(population, problem.objectives)
                self._history.append({"generation": generation, "load_flows": self.runner.load_flows - before, **state})
                self.progress("search", generation, options.generations, _remark(state, problem.objectives))
        return population

    @contextmanager
    def _step(self, name: str) -> Iterator[Callable[[int, int], None]]:
        started, before = time.perf_counter(), self.runner.load_flows
        self.progress(name, 0, 1, "")
        yield lambda done, total: self.progress(name, done, total, "")
        self._seconds[name] = round(time.perf_counter() - started, 3)
        self._load_flows[name] = self.runner.load_flows - before


def _state(population: Population, objectives: tuple[str, ...]) -> dict[str, float]:
    feasible = population.objectives[population.feasible]
    best = feasible.min(axis=0) if len(feasible) else np.full(len(objectives), np.nan)
    return {
        "feasible": len(feasible),
        **{f"best_{name}": float(value) for name, value in zip(objectives, best, strict=True)},
        "best_reliability": float(population.reliability.max()),
        "least_violation": float(population.violation.min()),
    }


def _remark(state: dict[str, float], objectives: tuple[str, ...]) -> str:
    if not state["feasible"]:
        return f"none feasible yet, best R {state['best_reliability']:.2f}"
    return "best " + ", ".join(f"{name} {state[f'best_{name}']:.6g}" for name in objectives)


def _as_json(front: pd.DataFrame, row: int) -> dict[str, Any]:
    [values] = front.iloc[[row]].to_dict("records")
    return {"row": row, **{str(name): None if pd.isna(value) else value for name, value in values.items()}}
