"""A checked scenario, and the problem that it poses."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.formulation.problem import Problem
from eedsim.grid.engines import choose_engine, solve_base
from eedsim.grid.flows import Engine
from eedsim.grid.formula import FormulaEngine
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.watch import Watch
from eedsim.model.distributions import Scatter
from eedsim.scenario.coherence import misfits
from eedsim.scenario.constraints import every_limit, idle_constraints, watch_for
from eedsim.scenario.schema import Settings
from eedsim.scenario.system import PowerSystem
from eedsim.scenario.uncertainty import scatters


@dataclass(frozen=True, eq=False)
class Scenario:
    """What `load_scenario` returns. `name`, `settings` and `save` are public; the rest may change."""

    name: str
    settings: Settings = field(repr=False)
    files: Mapping[str, bytes] = field(repr=False)  # a copy that needs nothing else, by file name
    system: PowerSystem = field(repr=False)
    sources: Mapping[str, Scatter] = field(repr=False)
    base: PandapowerEngine | None = field(repr=False)  # holds the solved base case of an AC study
    watch: Watch = field(repr=False)

    def save(self, folder: str | Path) -> Path:
        """Write the scenario and every file that it names into a folder. Returns the scenario file."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (Path(folder) / name).write_bytes(content)
        return Path(folder) / "scenario.toml"

    @property
    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def objectives(self) -> tuple[str, ...]:
        default = ["cost", "emission"] if self.system.fleet.emission else ["cost"]
        return tuple(self.settings.objectives.minimize or default)

    @property
    def notes(self) -> list[str]:
        return [*self.input_notes, *self._engines[2]]

    @property
    def input_notes(self) -> list[str]:
        """Those that are known without building the engine."""
        notes = [*self.system.notes, *idle_constraints(self.settings.constraints, self.watch)]
        if self.settings.reliability.target and not self.sources:
            notes.append("reliability.target has no effect: nothing is uncertain.")
        return notes

    @property
    def auditor(self) -> PandapowerEngine | None:
        return self._engines[1]

    @property
    def engine_name(self) -> str | None:
        """The AC engine that runs; None without a load flow."""
        if self.auditor is None:
            return None
        return "pandapower" if self.problem.engine is self.auditor else "batch"

    def require_searchable(self) -> None:
        if self.system.obstacles:
            raise InputError(*self.system.obstacles)

    @cached_property
    def problem(self) -> Problem:
        system, objectives, reliability = self.system, self.settings.objectives, self.settings.reliability
        divisor = math.sqrt(self.settings.uncertainty.samples) if objectives.spread == "standard-error" else 1
        return Problem(
            fleet=system.fleet,
            engine=self._engines[0],
            network_bounds=self.watch.bounds,
            generation_mw=float(self.base.outputs_mw().sum()) if self.base else system.net_demand_mw,
            loads=system.loads,
            sgens=len(system.demands_mw) - system.loads,
            sources=self.sources,
            objectives=self.objectives,
            spread_weight=objectives.sigmas / divisor,
            target=reliability.target if self.sources else None,
            band=reliability.band if reliability.criterion == "band" else None,
        )

    @cached_property
    def _engines(self) -> tuple[Engine, PandapowerEngine | None, list[str]]:
        """Put off until needed, because the kernel's first use compiles it."""
        if self.base:
            return choose_engine(self.base, self.watch, self.settings.system.engine)
        system, fleet = self.system, self.system.fleet
        return FormulaEngine(system.demands_mw, system.fixed_mw, fleet.slack, fleet.share, system.formula), None, []


def assemble(name: str, settings: Settings, files: Mapping[str, bytes], system: PowerSystem, label: str) -> Scenario:
    """Check the settings against the system that they describe."""
    faults = Faults()
    sources = scatters(settings.uncertainty, system, label, faults)
    if "emission" in (settings.objectives.minimize or []) and system.fleet.emission is None:
        faults.append(f"{label}, objectives.minimize: {system.table.label} has no emission columns. Add them.")
    base, watch = None, Watch()
    if system.case and settings.system.loss_model == "ac":
        with faults.gathering():
            base = solve_base(system.case, system.fleet.slack, system.fleet.share, _base_dispatches(settings, system))
            watch = watch_for(settings, every_limit(base), label, faults)
    scenario = Scenario(name, settings, files, system, sources, base, watch)
    faults.extend(f"{label}, {key}: {fault}" for key, fault in misfits(settings.search, scenario.objectives))
    faults.raise_any()
    return scenario


def set_points_mw(system: PowerSystem) -> np.ndarray | None:
    return np.array([unit.p_mw for unit in system.case.units]) if system.case else None


def _base_dispatches(settings: Settings, system: PowerSystem) -> list[np.ndarray]:
    """A network's set points suit its own loads and limits; otherwise an even dispatch is nearer."""
    as_filed = settings.system.units is None and settings.system.demand_mw is None and settings.system.load_factor == 1
    own, even = set_points_mw(system), system.fleet.proportional(system.net_demand_mw)
    return [p_mw for p_mw in ((own, even) if as_filed else (even, own)) if p_mw is not None]
