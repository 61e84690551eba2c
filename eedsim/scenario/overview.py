"""What was understood of a scenario, as plain data."""

from typing import Any

import numpy as np

from eedsim.formulation.constraints import TOLERANCE, ConstraintTable
from eedsim.grid.engines import BaseCase, obstacle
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
        "controls": [key for key, on in scenario.settings.controls if on],
        "uncertain": list(scenario.sources),
        "base_case": _base_case(scenario),
        "notes": [*scenario.input_notes, *(_network_notes(scenario.load_flow.base) if scenario.load_flow else [])],
    }


def _base_case(scenario: Scenario) -> dict[str, Any] | None:
    """Against all the limits that the network states, enforced or not."""
    system, fleet, watch, load_flow = scenario.system, scenario.system.fleet, scenario.watch, scenario.load_flow
    enforced = {
        *ConstraintTable.of(fleet, watch).names,
        *(q.limit.name for each in watch.switched for q in each.gauges),
    }
    table = ConstraintTable.of(fleet, load_flow.stated if load_flow else watch)
    engine = load_flow.reference(load_flow.stated) if load_flow else scenario.problem.engine
    dispatches = {
        "the network's set points": set_points_mw(system),
        "the demand spread evenly": fleet.proportional(system.net_demand_mw),
    }
    for title, p_mw in dispatches.items():
        if p_mw is None:
            continue
        nominal, _ = engine.solve(scenario.decisions.set_points(scenario.decisions.with_outputs(p_mw[None])))
        if not nominal.converged.all():
            continue
        [values] = table.values(nominal)
        bounds = values.clip(table.low, table.high)
        violated = [
            {
                "limit": str(table.names[row]),
                "value": float(values[row]),
                "bound": float(bounds[row]),
                "unit": str(table.symbols[row]),
                "enforced": table.names[row] in enforced,
            }
            for row in np.flatnonzero(abs(values - bounds) > TOLERANCE)
        ]
        return {"dispatch": title, "loss_mw": float(nominal.loss_mw[0, 0]), "violated": violated}
    return None


def _network_notes(base: BaseCase) -> list[str]:
    unsolved = (
        "The load flow converges neither at the network's set points nor with the demand spread over the units. "
        "`eedsim run` needs neither, but check the demand, the impedances and the voltage set points."
    )
    return obstacle(base) + [unsolved] * (not base.converged)
