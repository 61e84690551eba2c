"""The validate step: a result's tables, from instances that steered nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eedsim.decision.fuzzy import best_compromise
from eedsim.evaluation.chunks import Arrays
from eedsim.evaluation.evaluator import QUANTITIES, Evaluator
from eedsim.evaluation.statistics import Statistics
from eedsim.execution.runner import Runner
from eedsim.model.sampling import PAGE, Purpose, SampleSet
from eedsim.scenario.scenario import Scenario
from eedsim.search.population import nondominated

_INSTANCES_KEPT = 4 * PAGE
_NEAREST_KEPT = 10


def validation_sample(scenario: Scenario) -> SampleSet:
    settings = scenario.settings
    return SampleSet(settings.search.seed, Purpose.VALIDATE, settings.validation.samples * scenario.problem.stochastic)


def feasibility(scenario: Scenario, statistics: Statistics) -> np.ndarray:
    lower = statistics.reliability_lower(scenario.settings.validation.confidence)
    return statistics.within_limits & (lower >= (scenario.problem.target or 0))


def rows_to_offer(scenario: Scenario, statistics: Statistics) -> np.ndarray:
    """In the order of the first objective, less those that a feasible row dominates.

    If none is feasible: the few that come nearest, nearest first.
    """
    objectives, feasible = statistics.objectives(scenario.problem), feasibility(scenario, statistics)
    if not feasible.any():
        return np.lexsort((-statistics.reliability, statistics.violation(scenario.problem)))[:_NEAREST_KEPT]
    offered = ~feasible
    offered[feasible] = nondominated(objectives[feasible])
    return np.flatnonzero(offered)[np.lexsort(objectives[offered].T[::-1])]


def front_table(scenario: Scenario, statistics: Statistics) -> pd.DataFrame:
    problem = scenario.problem
    columns = {f"p_{name}_mw": statistics.p_mw[:, unit] for unit, name in enumerate(problem.fleet.names)}
    solved = np.where(statistics.converged, 1.0, np.nan)
    reported = _reported(scenario)
    for name in reported:
        columns["loss_mw" if name == "loss" else name] = statistics.nominal[:, QUANTITIES.index(name)] * solved
    for name in reported:
        columns[f"{name}_mean"] = statistics.mean[:, QUANTITIES.index(name)] * solved
        columns[f"{name}_sd"] = statistics.sd[:, QUANTITIES.index(name)] * solved
        columns[f"{name}_objective"] = statistics.objective(problem, name) * solved
    if "unreliability" in problem.objectives:
        columns["unreliability_objective"] = statistics.objective(problem, "unreliability")
    feasible = feasibility(scenario, statistics)
    compromise = np.zeros_like(feasible)
    if feasible.any():
        compromise[np.flatnonzero(feasible)[best_compromise(statistics.objectives(problem)[feasible])]] = True
    lower = statistics.reliability_lower(scenario.settings.validation.confidence)
    verdicts = {"reliability": statistics.reliability, "reliability_lower": lower, "diverged": statistics.diverged}
    return pd.DataFrame({**columns, **verdicts, "feasible": feasible, "compromise": compromise})


def notable_rows(front: pd.DataFrame, objectives: Sequence[str]) -> dict[str, int]:
    """The compromise and each objective's best, or else the first row."""
    feasible = front[front["feasible"]]
    if feasible.empty:
        return {"nearest": 0}
    ends = {f"least_{name}": int(feasible[f"{name}_objective"].idxmin()) for name in objectives}
    return {"compromise": int(feasible["compromise"].idxmax()), **ends}


def instances_table(runner: Runner, sample: SampleSet, p_mw: np.ndarray, rows: list[int]) -> pd.DataFrame:
    """The first instances of some rows, one by one, for showing distributions."""
    kept = replace(sample, size=min(sample.size, _INSTANCES_KEPT))
    pages = runner.map(_outcomes, [(p_mw[rows], kept, page) for page in kept.pages])
    values = np.concatenate([np.empty((len(rows), len(QUANTITIES), 0)), *(page["values"] for page in pages)], axis=2)
    dispatch, instance = np.nonzero(~np.isnan(values[:, 0]))
    named = {"cost": "cost", "emission": "emission", "loss": "loss_mw", "slack": "slack_mw"}
    if runner.problem.fleet.emission is None:
        del named["emission"]
    columns = {column: values[dispatch, QUANTITIES.index(name), instance] for name, column in named.items()}
    return pd.DataFrame({"dispatch": np.array(rows)[dispatch], "instance": instance, **columns})


def _outcomes(evaluator: Evaluator, request: tuple[np.ndarray, SampleSet, int]) -> Arrays:
    p_mw, sample, page = request
    instances = evaluator.page(sample, page)
    _, flows = evaluator.problem.engine.solve(p_mw, instances.factors)
    return {"values": np.where(flows.converged[:, None], evaluator.quantities(flows, instances), np.nan)}


def _reported(scenario: Scenario) -> list[str]:
    emission = ["emission"] if scenario.problem.fleet.emission else []
    return ["loss", "cost", *emission, *(["security"] if scenario.watch.monitored else [])]
