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


def audit(scenario: Scenario, p_mw: np.ndarray, sample: SampleSet) -> Audit | None:
    """Compares outputs, losses and every watched quantity. None where there is no load flow to audit."""
    if scenario.auditor is None:
        return None
    evaluator, few = Evaluator(scenario.problem), replace(sample, size=min(sample.size, _INSTANCES))
    factors = (evaluator.page(few, 0) if few.size else evaluator.nominal).factors
    ours, theirs = scenario.problem.engine.solve(p_mw, factors), scenario.auditor.solve(p_mw, factors)
    largest = max(map(disagreement, ours, theirs))
    return {
        "passed": largest <= AGREEMENT,
        "dispatches": len(p_mw),
        "load_flows": len(p_mw) * (1 + few.size),
        "largest_difference": largest if math.isfinite(largest) else None,
        "tolerance": AGREEMENT,
    }
