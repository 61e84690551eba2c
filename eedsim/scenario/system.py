"""The power system that a scenario describes, read from its files and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.files.networks import outline_network
from eedsim.files.tables import Heading, Origin, UnitTable, read_units
from eedsim.files.tables.headings import NUMERIC, TEXT
from eedsim.grid.case import Case
from eedsim.grid.formula import LossFormula
from eedsim.model.fleet import Fleet
from eedsim.scenario.claims import claim_generators, network_table, with_open_limits
from eedsim.scenario.fleet import build_fleet, missing_costs, shortages
from eedsim.scenario.losses import impossible_losses, odd_losses, read_formula
from eedsim.scenario.network import case_of, read_network
from eedsim.scenario.plausibility import absurdities
from eedsim.scenario.schema import Settings, System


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

    @property
    def demand_mw(self) -> float:
        """As users are told it: with the loads and storage that are units, at their set points."""
        units = self.case.units if self.case else ()
        return self.net_demand_mw - sum(unit.p_mw for unit in units if unit.is_load or unit.sign < 0)


def read_system(settings: Settings, inputs: Mapping[str, Any], label: str, faults: Faults) -> PowerSystem:
    """Raises InputError with `faults` and its own, unless there are none at all.

    `inputs` maps network, units and b_matrix to their sources, and lacks any that cannot be read.
    """
    system = settings.system
    table, network, notes = None, None, list[str]()
    with faults.gathering():
        table = _unit_table(inputs["units"], system, faults) if "units" in inputs else None
    with faults.gathering():
        if "network" in inputs:
            network = read_network(inputs["network"], settings)
    if network and system.units is None:
        table = network_table(network)
    if table is None:
        raise InputError(*faults)

    case, formula = None, None
    with faults.gathering():
        if network:
            case = case_of(network, table, settings)
            table = with_open_limits(table, case, faults)
    with faults.gathering():
        if "b_matrix" in inputs and system.loss_model == "b-matrix":
            formula = read_formula(inputs["b_matrix"], table.names, system.b_matrix_base_mw)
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
    notes += [*table.notes, *absurdities(fleet, table)]
    if formula:
        notes += _screened(formula, fleet, demands_mw.sum() + fixed_mw, system, label)
    return PowerSystem(fleet, table, case, formula, demands_mw, loads, fixed_mw, tuple(notes), tuple(obstacles))


def _unit_table(source: Origin, system: System, faults: Faults) -> UnitTable:
    known = {name: own for name, own in (system.columns or {}).items() if name in NUMERIC + TEXT}  # others are faults
    headings = {name: Heading(own.heading, own.times) for name, own in known.items()}
    return read_units(source, faults, None if system.columns is None else headings, system.network is not None)


def _screened(formula: LossFormula, fleet: Fleet, demand_mw: float, system: System, label: str) -> list[str]:
    """Notes on a loss formula, unless it is impossible."""
    if fault := impossible_losses(formula, fleet, demand_mw, system.b_matrix_base_mw):
        raise InputError(f"{label}, system.b_matrix: {fault}")
    return [f"system.b_matrix: {note}" for note in odd_losses(formula, fleet, demand_mw, system.b_matrix_base_mw)]


def quick_faults(settings: Settings, inputs: Mapping[str, Any], label: str, faults: Faults) -> None:
    """For a scenario that is refused anyway: add what else can be found without importing pandapower."""
    system, outline = settings.system, None
    with faults.gathering():
        outline = outline_network(inputs.get("network"))
    with faults.gathering():
        if "units" not in inputs:
            return
        table = _unit_table(inputs["units"], system, faults)
        demand_mw = system.demand_mw or (outline.load_mw if outline else np.nan)
        if not outline or len(outline.generator_buses) == len(table.names):  # or other generators supply too
            fleet = build_fleet(settings, table, None, label, faults)
            faults.extend(shortages(settings, fleet, None, demand_mw * system.load_factor, label))
        if outline:
            claim_generators(table, outline.generator_buses, outline.label, outline.islanded)
