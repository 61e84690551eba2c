"""The power system that a scenario describes, read from its files and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.files.networks import load_network, outline_network
from eedsim.files.tables import UnitTable, read_loss_matrix, read_units
from eedsim.grid.case import Case, is_reference, running, total_mw, with_loads_scaled
from eedsim.grid.formula import LossFormula
from eedsim.grid.network import Network
from eedsim.model.fleet import Fleet
from eedsim.scenario import units
from eedsim.scenario.claims import claim_generators, network_table
from eedsim.scenario.schema import Settings


@dataclass(frozen=True)
class PowerSystem:
    fleet: Fleet
    table: UnitTable
    case: Case | None
    formula: LossFormula | None
    demands_mw: np.ndarray  # each load, then each static generator (negative)
    loads: int
    fixed_mw: float
    notes: tuple[str, ...]
    obstacles: tuple[str, ...]  # faults that stop a search, though given dispatches can be evaluated

    @property
    def net_demand_mw(self) -> float:
        return float(self.demands_mw.sum() + self.fixed_mw)


def read_system(settings: Settings, inputs: Mapping[str, Any], label: str, faults: Faults) -> PowerSystem:
    """Raises InputError with `faults` and its own, unless there are none at all.

    `inputs` maps network, units and b_matrix to their sources, and lacks any that cannot be read.
    """
    system = settings.system
    table, network, notes = None, None, list[str]()
    with faults.gathering():
        table = read_units(inputs["units"], faults) if "units" in inputs else None
    with faults.gathering():
        if "network" in inputs:
            network = _scaled(load_network(inputs["network"], settings.controls.voltages), settings)
    if network and system.units is None:
        table, notes = network_table(network, total_mw(running(network, "load")))
    if table is None:
        raise InputError(*faults)

    case, formula = None, None
    with faults.gathering():
        if network:
            claimed = claim_generators(table, [generator.bus for generator in network.generators], network.label)
            case = Case(network, tuple(network.generators[k] for k in claimed))
    with faults.gathering():
        if "b_matrix" in inputs and system.loss_model == "b-matrix":
            formula = LossFormula(*read_loss_matrix(inputs["b_matrix"], table.names))
    fleet = _fleet(settings, table, case, label, faults)

    if case:
        demands_mw, loads, fixed_mw = case.demands_mva.real, len(case.loads), case.fixed_mw
        notes += case.network.notes
    else:
        demands_mw, loads, fixed_mw = np.array([(system.demand_mw or np.nan) * system.load_factor]), 1, 0.0
    obstacles = _shortages(settings, fleet, case, demands_mw.sum() + fixed_mw, label)
    if case or system.network is None:
        obstacles += _missing_costs(settings, table, case)
    if system.units:
        faults.extend(obstacles)
    faults.raise_any()
    return PowerSystem(fleet, table, case, formula, demands_mw, loads, fixed_mw, tuple(notes), tuple(obstacles))


def quick_faults(settings: Settings, inputs: Mapping[str, Any], label: str, faults: Faults) -> None:
    """For a scenario that is refused anyway: add what else can be found without importing pandapower."""
    system, outline = settings.system, None
    with faults.gathering():
        outline = outline_network(inputs.get("network"))
    with faults.gathering():
        if "units" not in inputs:
            return
        table = read_units(inputs["units"], faults)
        demand_mw = system.demand_mw or (outline.load_mw if outline else np.nan)
        if not outline or len(outline.generator_buses) == len(table.names):  # or other generators supply too
            fleet = _fleet(settings, table, None, label, faults)
            faults.extend(_shortages(settings, fleet, None, demand_mw * system.load_factor, label))
        if outline:
            claim_generators(table, outline.generator_buses, outline.label)


def _scaled(network: Network, settings: Settings) -> Network:
    factor, own_mw = settings.system.load_factor, total_mw(running(network, "load"))
    if settings.system.demand_mw is not None:
        if own_mw <= 0:
            raise InputError(
                f"{network.label}: its loads sum to {own_mw:g} MW, so system.demand_mw cannot scale them. Remove it."
            )
        factor *= settings.system.demand_mw / own_mw
    return network if factor == 1 else with_loads_scaled(network, factor)


def _fleet(settings: Settings, table: UnitTable, case: Case | None, label: str, faults: Faults) -> Fleet:
    system = settings.system
    cost = units.cost_curves(table, case.units if case else (), system.coefficient_base_mw)
    emission = units.emission_curves(table, system.coefficient_base_mw)
    curves = {"cost": cost, "emission": emission} if emission else {"cost": cost}
    for each in curves.values():
        units.check_curves(table, each, faults)
    slack, free = _roles(settings, table, case, label, faults)
    return Fleet(
        names=table.names,
        p_min_mw=units.column(table, "p_min_mw"),
        p_max_mw=units.column(table, "p_max_mw"),
        ranges=units.operating_ranges(table, system, label, faults),
        curves=curves,
        slack=slack,
        free=free,
        participation=_participation(settings, table, case, slack, label, faults),
    )


def _roles(
    settings: Settings, table: UnitTable, case: Case | None, label: str, faults: Faults
) -> tuple[int, np.ndarray]:
    """The slack unit, and the units whose output a dispatch sets."""
    system, place = settings.system, f"{label}, system.slack"
    references = [k for k, unit in enumerate(case.units) if is_reference(case.network, unit)] if case else []
    named = units.unit_index(table, system.slack, place, faults) if system.slack else None
    slack = next(unit for unit in (named, *references, 0) if unit is not None)
    free = np.arange(len(table.names)) != slack
    if case and system.loss_model == "ac":
        free[references] = False
        if not references:
            bus = next(g.bus for g in case.network.generators if is_reference(case.network, g))
            faults.append(f"{table.label}: no unit stands for the slack generator. Add a row for bus {bus}.")
        elif slack not in references:
            faults.append(
                f"{place}: in a load flow, the reference bus balances ({table.names[references[0]]}). Remove the key."
            )
    return slack, free


def _participation(
    settings: Settings, table: UnitTable, case: Case | None, slack: int, label: str, faults: Faults
) -> np.ndarray:
    slack_only = (np.arange(len(table.names)) == slack).astype(float)
    if settings.reliability.balancing == "slack":
        return slack_only
    place = f"{label}, reliability.balancing"
    given = units.column(table, "participation")
    p_min, p_max = units.column(table, "p_min_mw", 0), units.column(table, "p_max_mw", 0)
    # A unit without any range would break its limits in every instance.
    weights = np.maximum(p_max, 0) * (p_min < p_max) if np.isnan(given).all() else np.nan_to_num(given)
    if case and settings.system.loss_model == "ac":
        if _reference_count(case) > 1:
            faults.append(
                f'{place}: "shared" needs a network with one slack. Use "slack", or turn the others into generators.'
            )
        static = np.array([unit.table == "sgen" for unit in case.units])
        faults.extend(
            f"{table.places[unit]}: pandapower cannot balance with a static generator. Set its participation to 0."
            for unit in np.flatnonzero(static & (given > 0))
        )
        weights[static] = 0
    if not weights.any():
        faults.append(f'{place}: "shared" needs a unit with a participation above 0 in {table.label}.')
        return slack_only
    return weights / weights.sum()


def _reference_count(case: Case) -> int:
    return sum(is_reference(case.network, generator) for generator in case.network.generators)


def _shortages(settings: Settings, fleet: Fleet, case: Case | None, demand_mw: float, label: str) -> list[str]:
    if case and _reference_count(case) > np.count_nonzero(~fleet.free):
        return []  # an external grid that is no unit makes up any difference
    floor, ceiling = fleet.ranges.floor_mw.sum(), fleet.ranges.ceiling_mw.sum()
    place = f"{label}, system.demand_mw" if settings.system.demand_mw else label
    if demand_mw > ceiling + 1e-9:
        return [
            f"{place}: the demand of {demand_mw:g} MW is above the units' capacity of {ceiling:g} MW. "
            "Lower the demand, or raise p_max_mw or the ramps."
        ]
    # Losses may absorb a surplus, but hardly a fifth of the demand.
    if demand_mw * (1 if settings.system.loss_model == "none" else 1.2) < floor - 1e-9:
        return [
            f"{place}: the demand of {demand_mw:g} MW is below the units' least output of {floor:g} MW. "
            "Raise the demand, lower p_min_mw, or take units out."
        ]
    return []


def _missing_costs(settings: Settings, table: UnitTable, case: Case | None) -> list[str]:
    lacking = np.flatnonzero(units.unpriced(table, case.units if case else ()))
    if len(lacking) == 0 or "cost" not in (settings.objectives.minimize or ["cost"]):
        return []
    others = f", and neither have {len(lacking) - 1} more units" if len(lacking) > 1 else ""
    remedy = "Fill in" if settings.system.units else "Write a unit table with `eedsim init --network`, and fill in"
    return [f"{table.places[lacking[0]]}: it has no cost{others}. {remedy} cost_const, cost_linear and cost_quadratic."]
