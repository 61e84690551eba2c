"""What was understood of a scenario, as plain data."""

import tempfile
from dataclasses import replace
from typing import Any

import numpy as np

from eedsim.errors import InputError
from eedsim.formulation.constraints import TOLERANCE, ConstraintTable
from eedsim.grid.engines import BaseCase, obstacle
from eedsim.scenario.load import load_scenario
from eedsim.scenario.plausibility import oddities, prices
from eedsim.scenario.scenario import Scenario, set_points_mw

# What needs a load flow or bears on a search alone, and so must not keep another loss model from loading.
_BESIDE_THE_BASE_CASE = dict.fromkeys(("constraints", "controls", "objectives", "search", "uncertainty", "reliability"))


def overview(scenario: Scenario) -> dict[str, Any]:
    system, fleet = scenario.system, scenario.system.fleet
    buses = [unit.bus for unit in system.case.units] if system.case else [None] * len(fleet)
    average, incremental = prices(fleet)
    base_case = _base_case(scenario)
    return {
        "name": scenario.name,
        "units": [
            {
                "name": name,
                "bus": bus,
                "allowed_mw": fleet.ranges.intervals(unit),
                "cost_per_mwh": float(average[unit]) if np.isfinite(average[unit]) else None,
                "incremental_cost_per_mwh": incremental[:, unit].tolist(),
            }
            for unit, (name, bus) in enumerate(zip(fleet.names, buses, strict=True))
        ],
        "slack": fleet.names[fleet.slack],
        "demand_mw": system.demand_mw,
        "capacity_mw": float(fleet.ranges.ceiling_mw.sum()),
        "losses": scenario.settings.system.loss_model,
        "objectives": list(scenario.objectives),
        "controls": [key for key, on in scenario.settings.controls if on],
        "uncertain": list(scenario.sources),
        "base_case": base_case,
        "other_loss_models": _other_loss_models(scenario),
        "notes": [
            *scenario.input_notes,
            *oddities(fleet, system.table),
            *(_network_notes(scenario.load_flow.base) if scenario.load_flow else _formula_notes(scenario, base_case)),
        ],
    }


def _other_loss_models(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """The base case under each further model that there are data for, or the `fault` that prevents it."""
    system, found = scenario.settings.system, {}
    for model, possible in (("none", True), ("b-matrix", system.b_matrix), ("ac", system.network)):
        if possible and model != system.loss_model:
            try:
                found[model] = _base_case(_under(scenario, model)) or {"fault": "No balance is found."}
            except InputError as error:
                found[model] = {"fault": error.faults[0]}
    return found


def _under(scenario: Scenario, model: str) -> Scenario:
    if model == "none":
        return replace(scenario, system=replace(scenario.system, formula=None), load_flow=None)
    with tempfile.TemporaryDirectory(prefix="eedsim") as scratch:
        copy = scenario.save(scratch)
        try:
            return load_scenario(copy, {**_BESIDE_THE_BASE_CASE, "system.losses": model})
        except InputError as error:
            raise InputError(*(fault.replace(str(copy), scenario.name) for fault in error.faults)) from None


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
        return {
            "dispatch": title,
            "loss_mw": float(nominal.loss_mw[0, 0]),
            "slack_mw": float(nominal.p_mw[0, fleet.slack, 0]),
            "cost": float(fleet.curves["cost"].total(nominal.p_mw)[0, 0]),
            "violated": violated,
        }
    return None


def _formula_notes(scenario: Scenario, base_case: dict[str, Any] | None) -> list[str]:
    system = scenario.system
    if base_case is None:
        return ["With the demand spread evenly, no output of the slack covers the losses. Check system.b_matrix."]
    if system.formula and system.net_demand_mw + base_case["loss_mw"] > system.fleet.ranges.ceiling_mw.sum():
        return ["The demand and the base case's losses together are above the units' capacity."]
    return []


def _network_notes(base: BaseCase) -> list[str]:
    unsolved = (
        "The load flow converges neither at the network's set points nor with the demand spread over the units. "
        "`eedsim run` needs neither, but check the demand, the impedances and the voltage set points."
    )
    return obstacle(base) + [unsolved] * (not base.converged)
