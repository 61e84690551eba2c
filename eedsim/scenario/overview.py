"""What was understood of a scenario, as plain data."""

from dataclasses import replace
from typing import Any

import numpy as np

from eedsim.grid.engines import obstacle
from eedsim.grid.flows import Bounds, Engine
from eedsim.scenario.constraints import every_limit
from eedsim.scenario.scenario import Scenario, set_points_mw


def overview(scenario: Scenario) -> dict[str, Any]:
    system, fleet = scenario.system, scenario.system.fleet
    buses = [unit.bus for unit in system.case.units] if system.case else [None] * len(fleet)
    return {
        "name": scenario.name,
        "units": [
            {"name": name, "bus": bus, "allowed_mw": fleet.ranges.intervals(unit)}
            for unit, (name, bus) in enumerate(zip(fleet.names, buses, strict=True))
        ],
        "slack": fleet.names[fleet.slack],
        "demand_mw": system.net_demand_mw,
        "capacity_mw": float(fleet.ranges.ceiling_mw.sum()),
        "losses": scenario.settings.system.loss_model,
        "objectives": list(scenario.objectives),
        "uncertain": list(scenario.sources),
        "base_case": _base_case(scenario),
        "notes": [*scenario.input_notes, *(obstacle(scenario.base) if scenario.base else [])],
    }


def _base_case(scenario: Scenario) -> dict[str, Any] | None:
    """Against all the limits that the network states, enforced or not."""
    system, fleet = scenario.system, scenario.system.fleet
    bounds = Bounds.of_outputs(fleet)
    enforced = (bounds + scenario.watch.bounds).names + tuple(limit.name for limit in scenario.watch.switched)
    if scenario.base:
        stated = every_limit(scenario.base)
        engine: Engine = replace(scenario.base, watch=stated)
        bounds += stated.bounds
    else:
        engine = scenario.problem.engine
    dispatches = {
        "the network's set points": set_points_mw(system),
        "the demand spread evenly": fleet.proportional(system.net_demand_mw),
    }
    for title, p_mw in dispatches.items():
        if p_mw is None or not (flows := engine.solve(p_mw[None])[0]).converged.all():
            continue
        values = np.concatenate([flows.p_mw[0, :, 0], flows.watched[0, :, 0]])
        rows = zip(
            bounds.names, bounds.units, values.tolist(), values.clip(bounds.low, bounds.high).tolist(), strict=True
        )
        violated = [
            {"limit": name, "value": value, "bound": bound, "unit": unit, "enforced": name in enforced}
            for name, unit, value, bound in rows
            if abs(value - bound) > 1e-6
        ]
        return {"dispatch": title, "loss_mw": float(flows.loss_mw[0, 0]), "violated": violated}
    return None
