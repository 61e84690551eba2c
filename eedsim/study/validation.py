"""The validate step: a result's tables, from instances that steered nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eedsim.decision.fuzzy import best_compromise
from eedsim.evaluation.statistics import Statistics
from eedsim.formulation.quantities import QUANTITIES, UNRELIABILITY
from eedsim.model.sampling import Purpose, SampleSet
from eedsim.pareto import nondominated
from eedsim.scenario.scenario import Scenario
from eedsim.study.offer import Offer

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


def front_table(scenario: Scenario, statistics: Statistics, offer: Offer) -> pd.DataFrame:
    problem = scenario.problem
    columns = problem.decisions.columns(statistics.dispatches)
    solved = np.where(statistics.converged, 1.0, np.nan)
    for k, name in enumerate(problem.quantities):
        columns[QUANTITIES[name].column or name] = statistics.nominal[:, k] * solved
    for k, name in enumerate(problem.quantities):
        columns[f"{name}_mean"] = statistics.mean[:, k] * solved
        columns[f"{name}_sd"] = statistics.sd[:, k] * solved
        columns[f"{name}_objective"] = statistics.objective(problem, name) * solved
    if UNRELIABILITY in problem.objectives:
        columns[f"{UNRELIABILITY}_objective"] = statistics.objective(problem, UNRELIABILITY)
    feasible = feasibility(scenario, statistics)
    compromise = np.zeros_like(feasible)
    if feasible.any():
        compromise[np.flatnonzero(feasible)[best_compromise(statistics.objectives(problem)[feasible])]] = True
    lower = statistics.reliability_lower(scenario.settings.validation.confidence)
    verdicts = {"reliability": statistics.reliability, "reliability_lower": lower, "diverged": statistics.diverged}
    origins = {"found_by": offer.found_by, "solver_status": offer.status}
    return pd.DataFrame({**columns, **verdicts, "feasible": feasible, "compromise": compromise, **origins})


def notable_rows(front: pd.DataFrame, objectives: Sequence[str]) -> dict[str, int]:
    """The compromise and each objective's best, or else the first row."""
    feasible = front[front["feasible"]]
    if feasible.empty:
        return {"nearest": 0}
    ends = {f"least_{name}": int(feasible[f"{name}_objective"].idxmin()) for name in objectives}
    return {"compromise": int(feasible["compromise"].idxmax()), **ends}
