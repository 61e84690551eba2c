"""A checked scenario, and the problem that it poses."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from eedsim.common.synopsis import Synopsis
from eedsim.errors import Faults, InputError
from eedsim.formulation.constraints import ConstraintTable
from eedsim.formulation.day import Day
from eedsim.formulation.decisions import Decisions
from eedsim.formulation.problem import Problem
from eedsim.formulation.quantities import QUANTITIES, SHORTFALL, quantity
from eedsim.formulation.security import Security
from eedsim.grid.controls import Controls
from eedsim.grid.engines import disagreement, mismatch, obstacle, solve_base
from eedsim.grid.flows import Engine
from eedsim.grid.formula import FormulaEngine
from eedsim.grid.limit import Limit
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.watch import Watch
from eedsim.model.distributions import Scatter
from eedsim.model.paths import DayUncertainty, ForcedOutages
from eedsim.model.trips import Trips
from eedsim.scenario.coherence import idle_search, misfits
from eedsim.scenario.constraints import notes_on_constraints
from eedsim.scenario.controls import notes_on_controls
from eedsim.scenario.fleet import partial_cost
from eedsim.scenario.horizon import Horizon
from eedsim.scenario.load_flow import LoadFlow
from eedsim.scenario.outages import Exposure, exposure, idle_rates
from eedsim.scenario.paths import notes_on_paths
from eedsim.scenario.schema import Settings
from eedsim.scenario.synopsis import scenario_synopsis
from eedsim.scenario.system import PowerSystem
from eedsim.scenario.uncertainty import certain_draws, scatters, too_few_days


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `load_scenario` returns. `name`, `save` and `settings`, whose attributes are the keys, are public."""

    name: str
    settings: Settings
    files: Mapping[str, bytes]  # a copy that needs nothing else, by file name
    system: PowerSystem
    sources: Mapping[str, Scatter]
    load_flow: LoadFlow | None  # None unless losses are "ac"
    outages: Exposure | None = None

    def __repr__(self) -> str:
        return self._synopsis.as_text()

    def _repr_html_(self) -> str:
        return self._synopsis.as_html()

    @property
    def _synopsis(self) -> Synopsis:
        return scenario_synopsis(self.name, self.settings, self.system, self.objectives, self.net_demand_mw)

    def save(self, folder: str | Path) -> Path:
        """Write the scenario and every file that it names into `folder`. Returns the scenario file."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (Path(folder) / name).write_bytes(content)
        return Path(folder) / "scenario.toml"

    @property
    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def objectives(self) -> tuple[str, ...]:
        return tuple(self.settings.objectives.minimize or sorted({"cost", "emission"} & set(self.system.fleet.curves)))

    @property
    def pollutants(self) -> list[str]:
        """Besides `emission`."""
        return [name for name in self.system.fleet.curves if name not in QUANTITIES]

    @property
    def uncertain(self) -> list[str]:
        return [
            *self.sources,
            *(key for key in ("history", "ensemble", "outages") if getattr(self.settings.uncertainty, key)),
        ]

    @property
    def net_demand_mw(self) -> np.ndarray:
        """(hours,)."""
        system = self.system
        if not (system.horizon and self.settings.is_day):
            return np.array([system.net_demand_mw])
        return system.net_demand_mw + (system.horizon.outlook.scaling - 1) @ system.demands_mw[: system.loads]

    @property
    def worth_workers(self) -> bool:
        """Whether Ray is the default."""
        return bool(self.uncertain or (self.settings.is_day and self.load_flow))

    @property
    def watch(self) -> Watch:
        return self.load_flow.watch if self.load_flow else Watch()

    @property
    def controls(self) -> Controls:
        return self.load_flow.controls if self.load_flow else Controls()

    @property
    def notes(self) -> list[str]:
        return [*self.input_notes, *self.engine_notes]

    @property
    def input_notes(self) -> list[str]:
        """Those that are known without building the engine."""
        notes = [
            *self.system.notes,
            *notes_on_constraints(self.settings.constraints, self.watch),
            *notes_on_controls(self.settings.controls, self.controls, self.uncertain),
            *partial_cost(self.system.table, self.system.case, self.system.fleet),
            *certain_draws(self.system.case, self.sources),
            *too_few_days(self.settings, self.system.horizon),
            *idle_search(self.settings),
            *(self.outages.notes if self.outages else ()),
            *idle_rates(self.settings, self.system),
        ]
        if self.uncertainty:
            notes += notes_on_paths(self.settings, self.uncertainty, self.system.fleet.names)
        elif any(source.persistence for source in self.settings.uncertainty.sources.values()):
            notes.append(
                'persistence counts only under reliability.balancing = "redispatch": these hours are drawn singly.'
            )
        if self.settings.reliability.target and not self.uncertain:
            notes.append("reliability.target has no effect: nothing is uncertain.")
        return notes

    @property
    def engine_name(self) -> str | None:
        """The AC engine that runs; None without a load flow."""
        if self.load_flow is None:
            return None
        return "pandapower" if self.settings.system.engine == "pandapower" or self.engine_notes else "batch"

    @property
    def auditor(self) -> PandapowerEngine | None:
        """None unless the kernel runs: pandapower can be no second opinion on itself."""
        return self.load_flow.reference(self.watch) if self.load_flow and self.engine_name == "batch" else None

    def require_searchable(self) -> None:
        if self.system.obstacles:
            raise InputError(*self.system.obstacles)

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions.of(self.system.fleet, self.controls, self.settings.controls.participation)

    @cached_property
    def problem(self) -> Problem:
        """Put off until needed, because the kernel's first use compiles it."""
        problem, listed, section = self._watching(self.watch), self.outages, self.settings.outages
        if not (listed and section and len(listed.names)):
            return problem
        network = self.load_flow.equations(listed.watch) if self.load_flow else None
        emergency = listed.emergency(listed.watch, listed.checks_units).on(network)
        security = Security(
            names=listed.names,
            trips=Trips(listed.units, listed.branches, problem.succession),
            splits=listed.splits,
            applies=np.ones_like(listed.splits),
            secured=~listed.splits & section.secure,
            known=np.zeros_like(listed.splits),
            constraints=ConstraintTable.of(self.system.fleet, listed.watch, emergency=emergency),
            engine=self._engine(listed.watch),
            network=network,
        )
        return replace(problem, security=security)

    @cached_property
    def day(self) -> Day:
        """The hours that are reported, for a scenario that `settings.is_day`."""
        assert self.system.horizon
        return self._day_of(self.system.horizon)

    @cached_property
    def day_with_look_ahead(self) -> Day:
        """All the hours that are planned."""
        assert self.system.horizon
        planned = self.system.horizon.with_look_ahead
        return self._day_of(planned) if planned else self.day

    @cached_property
    def uncertainty(self) -> DayUncertainty | None:
        """Under "redispatch". Its hours are then planned on the forecast, so `problem` has no uncertainty."""
        if not (self.settings.redispatches and (horizon := self.system.horizon)):
            return None
        fleet, outages, column_of_unit = self.system.fleet, self.outages, np.full(len(self.system.fleet), -1)
        for k, column in enumerate(horizon.outlook.columns):
            column_of_unit[list(column.rows) * column.is_plant] = k
        return DayUncertainty(
            forecasts=horizon.forecasts,
            column_of_unit=column_of_unit,
            is_derated=(column_of_unit >= 0) & ~fleet.limited,
            loads=self.system.loads,
            past_days=horizon.past_days,
            ensemble=horizon.ensemble,
            sources=self.sources,
            outages=ForcedOutages(outages.failures.rates, outages.repair_h) if outages and outages.failures else None,
        )

    def _day_of(self, horizon: Horizon) -> Day:
        system, reactive = self.system, self.settings.constraints.reactive
        if self.uncertainty and self.engine_name == "pandapower":
            raise InputError(
                f'{self.name}, reliability.balancing: "redispatch" needs the batch engine. {self.engine_notes[0]} '
                'Choose "reserves" for this network.'
            )
        load_flow, listed, by_kernel = self.load_flow, self.outages, self.engine_name == "batch"
        return Day(
            whole=self.problem,
            operation=horizon.operation,
            forecasts=horizon.forecasts,
            limits_mw=horizon.limits_mw,
            scaling=horizon.outlook.scaling,
            demands_mw=system.demands_mw,
            fixed_mw=system.fixed_mw,
            minimum_mw=horizon.minimum_mw,
            must_run=horizon.statuses.must_run,
            may_run=horizon.statuses.may_run,
            is_given=horizon.statuses.is_given,
            reserve=horizon.reserve,
            reported=horizon.outlook.reported,
            caps=self.settings.objectives.at_most,
            uncertainty=self.uncertainty,
            grid=load_flow.grid(self.watch, reactive, by_kernel) if load_flow else None,
            checked=load_flow.grid(listed.watch, listed.reactive, by_kernel) if load_flow and listed else None,
            surveyed=load_flow.grid(load_flow.surveyed, reactive, by_kernel)
            if load_flow and load_flow.surveyed != self.watch
            else None,
        )

    @cached_property
    def survey(self) -> Problem:
        """The problem with every limit that the network states in its table, enforced or not."""
        if self.load_flow is None or self.load_flow.surveyed == self.watch:
            return self.problem
        return self._watching(self.load_flow.surveyed)

    def _watching(self, watch: Watch) -> Problem:
        system, objectives, reliability = self.system, self.settings.objectives, self.settings.reliability
        divisor = math.sqrt(self.settings.uncertainty.samples) if objectives.spread == "standard-error" else 1
        band = reliability.band if reliability.criterion == "band" else None
        caps = {
            name: Limit(f"planned {name}", "cap", quantity(name).unit(self.settings.system.emission_unit), -np.inf, cap)
            for name, cap in objectives.at_most.items()
            if not self.settings.is_day
        }
        is_hourly = not self.settings.redispatches
        lacks = self.settings.is_day or reliability.balancing == "reserves" or self.settings.uncertainty.outages
        network = self.load_flow.equations(watch) if self.load_flow else None
        emergency = self.outages.emergency(watch).on(network) if self.outages else None
        return Problem(
            decisions=self.decisions,
            constraints=ConstraintTable.of(system.fleet, watch, band, caps, emergency),
            quantities=("loss", *system.fleet.curves, *["security"] * bool(watch.monitored), *[SHORTFALL] * lacks),
            objectives=self.objectives,
            spread_weight=objectives.sigmas / divisor,
            target=reliability.target if self.uncertain and is_hourly else None,
            sources=self.sources if is_hourly else {},
            engine=self._engine(watch),
            network=network,
            generation_mw=float(self.load_flow.base.p_mw.sum()) if self.load_flow else system.net_demand_mw,
            loads=system.loads,
            sgens=len(system.demands_mw) - system.loads,
            forecast=system.horizon.forecasts[0] if system.horizon else None,
            failures=self.outages.failures if self.outages and is_hourly else None,
        )

    def _engine(self, watch: Watch) -> Engine:
        system = self.system
        if self.load_flow is None:
            fleet = system.fleet
            return FormulaEngine(system.demands_mw, system.fixed_mw, fleet.slack, fleet.response, system.formula)
        return self.load_flow.kernel(watch) if self.engine_name == "batch" else self.load_flow.reference(watch)

    @cached_property
    def engine_notes(self) -> list[str]:
        """Why the kernel must stand down. It is compared with pandapower on the base case, before any bus switches."""
        if self.load_flow is None or self.settings.system.engine == "pandapower":
            return []
        base, watch = self.load_flow.base, replace(self.watch, switched=())
        if (notes := obstacle(base)) or not base.converged:
            return notes
        set_points = self.decisions.set_points(self.decisions.with_outputs(base.p_mw[None]))
        engines = self.load_flow.kernel(watch), self.load_flow.reference(watch)
        ours, theirs = (engine.solve(set_points)[0] for engine in engines)
        return mismatch(disagreement(ours, theirs, ConstraintTable.of(self.system.fleet, watch).names.tolist()))


def assemble(name: str, settings: Settings, files: Mapping[str, bytes], system: PowerSystem, label: str) -> Scenario:
    """Check the settings against the system that they describe."""
    faults, fleet = Faults(), system.fleet
    sources = scatters(settings, system, label, faults)
    for key, names in (("minimize", settings.objectives.minimize or []), ("at_most", settings.objectives.at_most)):
        for name in (name for name in names if quantity(name).symbol is None and name not in fleet.curves):
            faults.append(f"{label}, objectives.{key}: {system.table.label} has no {name} columns. Add them.")
    load_flow = None
    if system.case and settings.system.loss_model == "ac":
        with faults.gathering():
            even_mw = fleet.proportional(system.net_demand_mw)
            base = solve_base(system.case, fleet.slack, _base_dispatches(settings, system, even_mw), even_mw)
            load_flow = LoadFlow.of(base, fleet, settings, label, faults)
    exposed = (settings.outages or settings.uncertainty.outages) and (load_flow or settings.system.loss_model != "ac")
    outages = exposure(settings, system, load_flow, label, faults) if exposed else None
    scenario = Scenario(name, settings, files, system, sources, load_flow, outages)
    faults.extend(f"{label}, {key}: {fault}" for key, fault in misfits(settings.search, scenario.objectives))
    faults.raise_any()
    return scenario


def set_points_mw(system: PowerSystem) -> np.ndarray | None:
    return np.array([unit.p_mw for unit in system.case.units]) * system.case.online if system.case else None


def _base_dispatches(settings: Settings, system: PowerSystem, even_mw: np.ndarray) -> list[np.ndarray]:
    """A network's set points suit its own loads and limits; otherwise an even dispatch is nearer."""
    changed = settings.system.units or settings.system.demand_mw or settings.horizon
    as_filed = not changed and settings.system.load_factor == 1
    own = set_points_mw(system)
    return [p_mw for p_mw in ((own, even_mw) if as_filed else (even_mw, own)) if p_mw is not None]
