"""Which limit holds each dispatch back, and how often each one fails."""

import numpy as np
import pandas as pd

from eedsim.evaluation import limits
from eedsim.evaluation.statistics import Statistics
from eedsim.formulation.problem import Problem

_RESTING = 1e-4  # of `limits.excess_scales`: 0.01 MW


def limits_table(problem: Problem, statistics: Statistics) -> pd.DataFrame:
    """A row for each dispatch and limit that the nominal case rests on or breaks, or an instance breaks."""
    bounds, guarded, units = limits.bounds(problem), limits.guarded_rows(problem), len(problem.fleet)
    nominal, _ = problem.engine.solve(statistics.p_mw)
    value = np.hstack([statistics.p_mw, nominal.watched[..., 0]])

    # The arrays from here on are (dispatches, below or above, rows of `bounds`).
    for_plan = np.tile(np.array([bounds.low, bounds.high], dtype=float), (len(value), 1, 1))
    for_plan[..., :units] = np.stack(problem.fleet.ranges.around(statistics.p_mw), axis=1)
    for_instances = for_plan.copy()
    for_instances[..., guarded] = np.stack(limits.guarded_limits(problem, nominal), axis=1)[..., 0]
    failures = np.zeros(for_plan.shape, dtype=int)
    failures[..., guarded] = statistics.failures
    broken = np.stack([statistics.excess < 0, statistics.excess > 0], axis=1)
    resting = abs(value[:, None] - for_plan) < _RESTING * limits.excess_scales(problem)

    listed = np.nonzero((broken | resting | (failures > 0)) & statistics.converged[:, None, None])
    dispatch, side, row = listed
    return pd.DataFrame(
        {
            "dispatch": dispatch,
            "limit": np.array(bounds.names)[row],
            "side": np.array(["below", "above"])[side],
            "bound": np.where(broken | (failures == 0), for_plan, for_instances)[listed],
            "unit": np.array(bounds.units)[row],
            "nominal": value[dispatch, row],
            "broken_nominally": broken[listed],
            "failures": failures[listed],
            "failure_rate": failures[listed] / max(statistics.instances, 1),
        }
    )
