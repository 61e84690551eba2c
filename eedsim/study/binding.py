"""Which limit holds each dispatch back, what that costs, and how often each one fails."""

import numpy as np
import pandas as pd

from eedsim.evaluation.statistics import Statistics
from eedsim.formulation.problem import Problem

_RESTING = 1e-4  # of a row's scale: 0.01 MW
_LEAST_SAVING = 1e-7  # of the cost, for a whole scale more: a lower shadow price is the barrier's doing


def limits_table(problem: Problem, statistics: Statistics, shadow_prices: np.ndarray) -> pd.DataFrame:
    """A row for each dispatch and limit that the nominal case rests on or breaks, or an instance breaks."""
    table, p_mw = problem.constraints, statistics.dispatches[:, problem.decisions.outputs.part]
    nominal, _ = problem.solve(statistics.dispatches)
    value, cost = table.values(nominal), statistics.nominal[:, problem.quantities.index("cost")]

    # The arrays from here on are (dispatches, below or above, rows of the table).
    for_plan = table.plan_limits(p_mw).swapaxes(0, 1)
    for_instances = for_plan.copy()
    for_instances[..., table.guarded] = np.stack(table.guarded_limits(nominal), axis=1)[..., 0]
    failures = np.zeros(for_plan.shape)
    failures[..., table.guarded] = statistics.failures
    broken = np.stack([statistics.excess < 0, statistics.excess > 0], axis=1)
    resting = abs(value[:, None] - for_plan) < _RESTING * table.scale
    priced = shadow_prices * table.scale > _LEAST_SAVING * abs(cost)[:, None, None]

    listed = np.nonzero((broken | resting | priced | (failures > 0)) & statistics.converged[:, None, None])
    dispatch, side, row = listed
    return pd.DataFrame(
        {
            "dispatch": dispatch,
            "limit": table.names[row],
            "side": np.array(["below", "above"])[side],
            "bound": np.where(broken | (resting & (failures == 0)), for_plan, for_instances)[listed],
            "unit": table.symbols[row],
            "nominal": value[dispatch, row],
            "broken_nominally": broken[listed],
            "failures": np.ceil(failures[listed]).astype(int),
            "failure_rate": failures[listed] / max(statistics.instances, 1),
            "shadow_price": (shadow_prices * priced)[listed],
        }
    )
