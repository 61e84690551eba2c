"""The audit step: pandapower solves the dispatches that matter again."""

import math
from dataclasses import replace

import numpy as np

from eedsim.evaluation.evaluator import Evaluator
from eedsim.grid.engines import AGREEMENT, Difference, disagreement
from eedsim.grid.reference import PandapowerEngine
from eedsim.model.sampling import SampleSet
from eedsim.results.summary import Audit
from eedsim.scenario.scenario import Scenario

_INSTANCES = 4


def audit(scenario: Scenario, dispatches: np.ndarray, sample: SampleSet) -> Audit | None:
    """Compares outputs, losses and every watched quantity. None unless the kernel solved the study's load flows."""
    if (auditor := scenario.auditor) is None:
        return None
    few = replace(sample, size=min(sample.size, _INSTANCES))
    worst, stepwise = second_opinion(Evaluator(scenario.problem), auditor, dispatches, few)
    return verdict(worst, stepwise, len(dispatches), len(dispatches) * (1 + few.size))


def second_opinion(
    evaluator: Evaluator, auditor: PandapowerEngine, dispatches: np.ndarray, sample: SampleSet
) -> tuple[Difference, bool]:
    """The largest difference, and whether the buses had to be switched between plain load flows."""
    problem, disturbances = (
        evaluator.problem,
        (evaluator.page(sample, 0) if sample.size else evaluator.nominal).disturbances,
    )
    set_points, rows = problem.decisions.set_points(dispatches), problem.constraints.names.tolist()
    ours = problem.engine.solve(set_points, disturbances)
    for stepwise in (False, True)[: 1 + bool(auditor.watch.switched)]:
        theirs = (replace(auditor, stepwise=True) if stepwise else auditor).solve(set_points, disturbances)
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
