"""The audit step: pandapower solves the dispatches that matter again."""

import math
from dataclasses import replace

import numpy as np

from eedsim.evaluation.evaluator import Evaluator, Instances
from eedsim.evaluation.screening import screenings
from eedsim.formulation.problem import Problem
from eedsim.grid.engines import AGREEMENT, Difference, disagreement
from eedsim.grid.reference import PandapowerEngine
from eedsim.model.sampling import SampleSet
from eedsim.results.summary import Audit
from eedsim.scenario.scenario import Scenario

_INSTANCES = 4
_OUTAGES = 2  # of branches, and as many of units


def audit(scenario: Scenario, dispatches: np.ndarray, sample: SampleSet) -> Audit | None:
    """Compares outputs, losses and every watched quantity. None unless the kernel solved the study's load flows."""
    if (auditor := scenario.auditor) is None:
        return None
    problem, few = scenario.problem, sample.first(_INSTANCES)
    worst, stepwise = second_opinion(problem, auditor, dispatches, first_page(Evaluator(problem), few))
    load_flows = len(dispatches) * (1 + few.size)
    if problem.security and scenario.load_flow and scenario.outages:
        outages = worst_outages(problem, dispatches[0], _OUTAGES)
        after, _ = second_opinion(
            problem.after, scenario.load_flow.reference(scenario.outages.watch), dispatches[:1], outages
        )
        worst, load_flows = max(worst, after), load_flows + 1 + outages.disturbances.shape[1]
    return verdict(worst, stepwise, len(dispatches), load_flows)


def first_page(evaluator: Evaluator, sample: SampleSet) -> Instances:
    return evaluator.page(sample, 0) if sample.size else evaluator.nominal


def worst_outages(problem: Problem, dispatch: np.ndarray, count: int) -> Instances:
    """So many of each kind, among the listed ones that have a load flow."""
    security = problem.security
    assert security
    beyond = np.full(len(security.names), np.nan)
    for some, found in screenings(problem, dispatch, np.flatnonzero(security.applies & ~security.splits)):
        beyond[some] = np.where(found.converged, found.beyond[found.worst, np.arange(len(some))], np.nan)
    order = np.argsort(-beyond, kind="stable")[: np.count_nonzero(~np.isnan(beyond))]
    is_unit = security.trips.branches[0, order] < 0
    chosen = np.append(order[is_unit][:count], order[~is_unit][:count])
    return Instances(problem.undisturbed(len(chosen)), problem.fleet.curves, security.trips[chosen] or None)


def second_opinion(
    problem: Problem, auditor: PandapowerEngine, dispatches: np.ndarray, instances: Instances
) -> tuple[Difference, bool]:
    """The largest difference, and whether the buses had to be switched between plain load flows."""
    asked = problem.decisions.set_points(dispatches), instances.disturbances, instances.trips
    ours, rows = problem.engine.solve(*asked), problem.constraints.names.tolist()
    for stepwise in (False, True)[: 1 + bool(auditor.watch.switched)]:
        theirs = (replace(auditor, stepwise=True) if stepwise else auditor).solve(*asked)
        worst = max(disagreement(own, other, rows) for own, other in zip(ours, theirs, strict=True))
        if worst.size <= AGREEMENT:
            break
    return worst, stepwise


def verdict(worst: Difference, stepwise: bool, dispatches: int, load_flows: int) -> Audit:
    return {
        "passed": worst.size <= AGREEMENT,
        "dispatches": dispatches,
        "load_flows": load_flows,
        "largest_difference": worst.size if math.isfinite(worst.size) else None,
        "tolerance": AGREEMENT,
        "quantity": worst.quantity,
        "stepwise": stepwise,
    }
