"""The power system that a scenario describes, read from its files and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.files.networks import outline_network
from eedsim.files.tables import UnitTable, read_loss_matrix, read_units
from eedsim.grid.case import Case
from eedsim.grid.formula import LossFormula
from eedsim.model.fleet import Fleet
from eedsim.scenario.claims import claim_generators
from eedsim.scenario.fleet import build_fleet, missing_costs, shortages
from eedsim.scenario.network import case_of, implied_units, read_network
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
            network = read_network(inputs["network"], settings)
    if network and system.units is None:
        table, notes = implied_units(network)
    if table is None:
        raise InputError(*faults)

    case, formula = None, None
    with faults.gathering():
        if network:
            case = case_of(network, table, settings)
    with faults.gathering():
        if "b_matrix" in inputs and system.loss_model == "b-matrix":
            formula = LossFormula(*read_loss_matrix(inputs["b_matrix"], table.names))
    fleet = build_fleet(settings, table, case, label, faults)

    if case:
        demands_mw, loads, fixed_mw = case.demands_mva.real, len(case.loads), case.fixed_mw
        notes += case.notes
    else:
        demands_mw, loads, fixed_mw = np.array([(system.demand_mw or np.nan) * system.load_factor]), 1, 0.0
    obstacles = shortages(settings, fleet, case, demands_mw.sum() + fixed_mw, label)
    if case or system.network is None:
        obstacles += missing_costs(settings, table, case)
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
            fleet = build_fleet(settings, table, None, label, faults)
            faults.extend(shortages(settings, fleet, None, demand_mw * system.load_factor, label))
        if outline:
            claim_generators(table, outline.generator_buses, outline.label, outline.islanded)
