"""Why no dispatch is feasible."""

import numpy as np
import pandas as pd

from eedsim.evaluation.statistics import lower_bound
from eedsim.results.summary import Infeasibility
from eedsim.scenario.scenario import Scenario


def diagnose(scenario: Scenario, front: pd.DataFrame, limits: pd.DataFrame) -> Infeasibility:
    """The constraint that stands in the way, the best value reached, what it needs, and that in words."""
    broken = limits[limits["broken_nominally"]]
    sound = front[front["cost"].notna() & ~front.index.isin(broken["dispatch"])]
    if len(sound):
        return _unreliable(scenario, sound, limits)
    if broken.empty:
        message = "The load flow converges for no dispatch. Lower the demand, or check the network."
        return {"constraint": "load flow", "best": None, "required": None, "message": message}
    nearest = broken[broken["dispatch"] == broken["dispatch"].min()]
    worst = nearest.loc[((nearest["nominal"] - nearest["bound"]).abs() / nearest["bound"].abs().clip(1)).idxmax()]
    others = f" It breaks {len(nearest) - 1} more limits." if len(nearest) > 1 else ""
    return {
        "constraint": worst["limit"],
        "best": float(worst["nominal"]),
        "required": float(worst["bound"]),
        "message": f"In the nearest dispatch, {worst['limit']} is {worst['nominal']:.5g} {worst['unit']}, "
        f"{worst['side']} its limit of {worst['bound']:.5g}.{others} Relax the limit, or change the demand.",
    }


def _unreliable(scenario: Scenario, front: pd.DataFrame, limits: pd.DataFrame) -> Infeasibility:
    target, validation = scenario.problem.target, scenario.settings.validation
    row = front["reliability"].idxmax()
    best, lower, diverged = front.loc[row, ["reliability", "reliability_lower", "diverged"]]
    words = [f"The best R reached is {best:.3f} (lower bound {lower:.3f}), and reliability.target is {target:g}."]
    failing = limits[(limits["dispatch"] == row) & (limits["failures"] > 0)].nlargest(2, "failures")
    words += [
        f"In {limit.failure_rate:.1%} of the instances, {limit.limit} is {limit.side} {limit.bound:.5g} {limit.unit}."
        for limit in failing.itertuples()
    ]
    if diverged:
        words.append(f"In {diverged / validation.samples:.1%} of the instances, the load flow diverges.")
    return {
        "constraint": "reliability",
        "best": float(best),
        "required": target,
        "message": " ".join([*words, _remedy(scenario, best)]),
    }


def _remedy(scenario: Scenario, best: float) -> str:
    settings, target = scenario.settings, scenario.problem.target or 0
    samples = settings.validation.samples
    if best >= target or lower_bound(np.array(samples), samples, settings.validation.confidence) < target:
        return "Raise validation.samples, so that the bound lies nearer to R."
    options = {
        'set reliability.criterion = "limits"': settings.reliability.criterion == "band",
        'set reliability.balancing = "shared"': settings.reliability.balancing == "slack",
        "set search.refine = true": not settings.search.refine,
    }
    return ", or ".join(["Lower the target", *(option for option, applies in options.items() if applies)]) + "."
