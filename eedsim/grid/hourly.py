"""A network's equations in one hour of a day, made from arrays: pandapower would take fifty times as long.

The audit builds the same hour in pandapower, and so checks this too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eedsim.grid.case import Case
from eedsim.grid.commitment import committed, has_one_reference, reactive_ranges, slack_among
from eedsim.grid.controls import Controls, given_mvar
from eedsim.grid.first_guess import FirstGuess
from eedsim.grid.flows import Engine
from eedsim.grid.reactive import Holder, ReactiveLimit, of_each_holder, summed_by_node
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.responding import Responding
from eedsim.grid.topology import Gauges, Topology
from eedsim.grid.watch import Watch
from eedsim.model.fleet import Fleet


@dataclass(frozen=True)
class Grid:
    """With every unit on, and the network's own loads."""

    case: Case
    topology: Topology
    gauges: Gauges
    watch: Watch
    controls: Controls
    reactive: str  # as in `constraints.reactive`
    dependence: np.ndarray  # as pandapower has it, whichever buses hold their voltage
    by_kernel: bool
    spur: bool

    def slack(self, fleet: Fleet, online: np.ndarray) -> int:
        return slack_among(fleet, online, self._ranges_mvar) if self.movable else fleet.slack

    @cached_property
    def movable(self) -> bool:
        """Whether the reference is."""
        return has_one_reference(self.case)

    @cached_property
    def holders(self) -> tuple[ReactiveLimit, ...]:
        return tuple(of_each_holder(self.case.network, self.case.units))

    @cached_property
    def unit_holders(self) -> tuple[Holder, ...]:
        return tuple(Holder(unit.table, unit.index) for unit in self.case.units)

    @cached_property
    def reactive_limits_mvar(self) -> np.ndarray:
        """(low or high, units)."""
        held = {each.holders[0]: (each.low_mvar, each.high_mvar) for each in self.holders}
        limits = np.array(
            [held.get(holder, (own, own)) for holder, own in zip(self.unit_holders, self.given_mvar, strict=True)]
        )
        for told in self.controls.reactive:
            limits[told.unit] = told.low_mvar, told.high_mvar
        return limits.T

    @cached_property
    def given_mvar(self) -> np.ndarray:
        return given_mvar(self.case, self.controls)

    @cached_property
    def _ranges_mvar(self) -> np.ndarray:
        return reactive_ranges(self.case)


@dataclass(frozen=True)
class HourGrid:
    grid: Grid
    fleet: Fleet  # the hour's
    online: np.ndarray
    scaling: np.ndarray  # (loads,)

    @cached_property
    def controls(self) -> Controls:
        return self.grid.controls.of_running(self.online)

    @cached_property
    def watch(self) -> Watch:
        nodes = self.grid.topology.bus_nodes
        marked = (replace(each, reference=nodes[each.bus] in self._references) for each in self._holders)
        return self.grid.watch.with_reactive(summed_by_node(marked, nodes), self.grid.reactive)

    @cached_property
    def gauges(self) -> Gauges:
        from eedsim.grid.extract import reactive_gauges

        whole = self.grid.topology
        return replace(self.grid.gauges, **reactive_gauges(self.watch, whole.bus_nodes, whole.base_mva))

    @cached_property
    def topology(self) -> Topology:
        from eedsim.grid.extract import responding

        whole, fleet, nodes = self.grid.topology, self.fleet, self.grid.topology.bus_nodes
        holds, demands, fixed, booked = (
            a.copy() for a in (whole.holds_voltage, whole.demands, whole.fixed, whole.booked)
        )
        holds[[nodes[each.bus] for each in self.grid.holders]] = False
        holds[[nodes[each.bus] for each in self._holders]] = True
        demands[: len(self.scaling)] *= self.scaling
        np.add.at(booked, whole.demand_nodes, demands - whole.demands)
        np.subtract.at(fixed, whole.unit_nodes, 1j * self.grid.given_mvar * ~self.online / whole.base_mva)
        return replace(
            whole,
            references=self._references,
            holds_voltage=holds,
            fixed=fixed,
            demands=demands,
            booked=booked,
            dependence=responding(self.grid.dependence, self._references, holds),
            response=fleet.response,
            slack=fleet.slack,
            slack_range=(fleet.p_min_mw[fleet.slack] / whole.base_mva, fleet.p_max_mw[fleet.slack] / whole.base_mva),
            voltage_control_nodes=np.array([nodes[held.bus] for held in self.controls.voltages], dtype=int),
            reactive_control_nodes=whole.unit_nodes[[told.unit for told in self.controls.reactive]],
            breakers=whole.breakers and whole.breakers.of_running(self.online),
        )

    @property
    def engine(self) -> Engine:
        from eedsim.grid.kernel_engine import KernelEngine  # imports numba

        if not self.grid.by_kernel:
            return self.reference
        return KernelEngine.of(self.topology, self.gauges, FirstGuess(self.topology))

    @property
    def reference(self) -> PandapowerEngine:
        fleet = self.fleet
        responds = bool(self.watch.switched) or fleet.participation[fleet.slack] < 1
        return PandapowerEngine(
            case=committed(self.grid.case, self.online, fleet.slack, self.scaling),
            slack=fleet.slack,
            watch=self.watch,
            controls=self.controls,
            first_guess=FirstGuess(self.topology),
            spur=self.grid.spur,
            responding=Responding.of(self.topology, self.grid.dependence) if responds else None,
            response=fleet.response,
            breakers=self.topology.breakers,
        )

    @cached_property
    def _references(self) -> np.ndarray:
        whole = self.grid.topology
        return np.append(whole.references[:-1], whole.unit_nodes[self.fleet.slack])

    @cached_property
    def _holders(self) -> list[ReactiveLimit]:
        off = {holder for holder, on in zip(self.grid.unit_holders, self.online, strict=True) if not on}
        return [each for each in self.grid.holders if each.holders[0] not in off]
