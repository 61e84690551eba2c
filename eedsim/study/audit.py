"""The audit step: pandapower solves the dispatches that matter again."""

import math
from dataclasses import replace

import numpy as np

from eedsim.evaluation.evaluator import Evaluator
from eedsim.grid.engines import AGREEMENT, disagreement
from eedsim.model.sampling import SampleSet
from eedsim.results.summary import Audit
from eedsim.scenario.scenario import Scenario

_INSTANCES = 4


def audit(scenario: Scenario, dispatches: np.ndarray, sample: SampleSet) -> Audit | None:
    """Compares outputs, losses and every watched quantity. None unless the kernel solved the study's load flows."""
    if (auditor := scenario.auditor) is None:
        return None
    evaluator, few = Evaluator(scenario.problem), replace(sample, size=min(sample.size, _INSTANCES))
    set_points = scenario.decisions.set_points(dispatches)
    disturbances = (evaluator.page(few, 0) if few.size else evaluator.nominal).disturbances
    ours, rows = scenario.problem.engine.solve(set_points, disturbances), scenario.problem.constraints.names.tolist()
    for stepwise in (False, True)[: 1 + bool(scenario.watch.switched)]:
        theirs = replace(auditor, stepwise=stepwise).solve(set_points, disturbances)
        worst = max(disagreement(own, other, rows) for own, other in zip(ours, theirs, strict=True))
        if (largest := worst.size) <= AGREEMENT:
            break
    return {
        "passed": largest <= AGREEMENT,
        "dispatches": len(dispatches),
        "load_flows": len(dispatches) * (1 + few.size),
        "largest_difference": largest if math.isfinite(largest) else None,
        "tolerance": AGREEMENT,
        "quantity": worst.quantity,
        "stepwise": stepwise,
    }
