"""The default engine: many AC load flows at once, on plain arrays and without pandapower."""

from dataclasses import dataclass, field

import numpy as np

from eedsim.grid.first_guess import FirstGuess
from eedsim.grid.flows import Flows, SetPoints
from eedsim.grid.kernel.circuit import (
    INDEX,
    Circuit,
    Injections,
    Meters,
    Orders,
    Workspace,
    build_circuit,
    elimination_order,
    interleaved,
    workspace,
)
from eedsim.grid.kernel.lanes import WIDTH, empty_rows
from eedsim.grid.kernel.reading import FIRST_UNIT
from eedsim.grid.kernel.sweep import sweep
from eedsim.grid.topology import Gauges, Topology


@dataclass(frozen=True)
class KernelEngine:
    circuit: Circuit
    injections: Injections
    meters: Meters
    position: np.ndarray  # (nodes,): the kernel's number for each node
    first_guess: FirstGuess | None = None  # without it, every dispatch starts from the base case
    _scratch: list[Workspace] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, topology: Topology, gauges: Gauges, first_guess: FirstGuess | None = None) -> "KernelEngine":
        order = elimination_order(topology.admittance, topology.references)
        circuit = build_circuit(
            topology.admittance[order][:, order],
            len(topology.references),
            ~topology.holds_voltage[order],
            topology.voltage[order],
            topology.shunt.real[order],
        )
        position = np.argsort(order).astype(INDEX)
        injections, meters = _injections(topology, gauges, position), _meters(topology, gauges, position)
        return cls(circuit, injections, meters, position, first_guess)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Scratch arrays need not travel."""
        return KernelEngine, (self.circuit, self.injections, self.meters, self.position, self.first_guess)

    @property
    def seconds_per_flow(self) -> float:
        return 2e-8 * len(self.position)

    def solve(self, set_points: SetPoints, disturbances: np.ndarray | None = None) -> tuple[Flows, Flows]:
        work = self._scratch.pop() if self._scratch else workspace(self.circuit, len(self.injections.unit_bus))
        flows = self._swept(work, set_points, disturbances)
        self._scratch.append(work)
        return flows

    def voltages(self, set_points: SetPoints) -> np.ndarray | None:
        work = workspace(self.circuit, len(self.injections.unit_bus))
        nominal, _ = self._swept(work, set_points, None)
        return work.voltage[:, 0].copy().view(complex)[self.position] if nominal.converged.all() else None

    def _swept(self, work: Workspace, set_points: SetPoints, disturbances: np.ndarray | None) -> tuple[Flows, Flows]:
        (count, units), meters = set_points.p_mw.shape, self.meters
        if disturbances is None:
            disturbances = np.ones((units + len(self.injections.demand_bus), 0))
        starts = np.empty((count, 0), dtype=complex)
        if self.first_guess:
            starts = self.first_guess.voltages(set_points)[:, np.argsort(self.position)]
        orders = Orders(
            set_points=_in_groups(np.hstack([set_points.p_mw, set_points.q_mvar])),
            starts=_in_groups(interleaved(starts)),
            participation=np.array(set_points.participation, dtype=float, order="C"),
            disturbances=_in_lanes(disturbances),
        )
        watched = len(meters.by_current) + len(meters.voltage_bus) + len(meters.reactive_bus) + len(meters.angle_bus)
        rows, blocks = FIRST_UNIT + units + watched, orders.disturbances.shape[1]
        nominal, instances = empty_rows(len(orders.set_points), rows), empty_rows(count, rows * blocks)
        sweep(self.circuit, self.injections, meters, work, orders, nominal, instances)
        return (
            Flows.read(nominal.transpose(0, 2, 1).reshape(-1, rows, 1)[:count].copy(), units),
            Flows.read(instances.reshape(count, rows, blocks * WIDTH)[..., : disturbances.shape[1]], units),
        )


def _in_groups(rows: np.ndarray) -> np.ndarray:
    """(dispatches, values) → (groups, values, WIDTH)."""
    return _in_lanes(rows.T).transpose(1, 0, 2).copy()


def _in_lanes(columns: np.ndarray) -> np.ndarray:
    """(rows, columns) → (rows, blocks, WIDTH). The last column fills the last block."""
    rows, count = columns.shape
    if spare := -count % WIDTH:
        columns = np.concatenate([columns, np.repeat(columns[:, -1:], spare, axis=1)], axis=1)
    return np.require(columns, float, ["C", "W"]).reshape(rows, (count + spare) // WIDTH, WIDTH)


def _injections(topology: Topology, gauges: Gauges, position: np.ndarray) -> Injections:
    order, stops = np.argsort(position), topology.response.stops_mw
    return Injections(
        base_mva=topology.base_mva,
        fixed=interleaved(topology.fixed[order]),
        unit_bus=position[topology.unit_nodes],
        unit_floats=topology.unit_floats,
        unit_static=topology.unit_static,
        unit_q_per_p=topology.unit_q_per_p,
        unit_supply=topology.response.supply,
        stops_mw=np.empty((0, 2)) if stops is None else stops.T.copy(),
        slack=topology.slack,
        slack_only=(np.arange(len(topology.unit_nodes)) == topology.slack).astype(float),
        reactive_control_bus=position[topology.reactive_control_nodes],
        demand_bus=position[topology.demand_nodes],
        demand_p=-topology.demands.real,
        demand_q=-topology.demands.imag,
        dependent_bus=position[topology.dependence.any(axis=(1, 2))],
        dependence=np.ascontiguousarray(topology.dependence[order].reshape(-1, 2)),
        generated=interleaved(topology.generated[order]),
        switch_bus=position[gauges.switch_nodes],
        switch_low=gauges.switch_limits[0].copy(),
        switch_high=gauges.switch_limits[1].copy(),
        switch_curves=gauges.switch_curves,
    )


def _meters(topology: Topology, gauges: Gauges, position: np.ndarray) -> Meters:
    ends = np.concatenate([gauges.loading_ends.ravel(), gauges.monitored_ends, topology.drawing_ends])
    ratings = np.concatenate([gauges.ratings.ravel(), gauges.monitored_ratings, np.ones(len(topology.drawing_ends))])
    return Meters(
        end_bus=position[topology.end_nodes[ends]],
        end_y=interleaved(topology.end_admittance[ends] * ((ends >= 0) / ratings)[:, None]),
        by_current=gauges.by_current,
        monitored=len(gauges.monitored_ends),
        dc_loss=topology.dc_loss,
        voltage_bus=position[gauges.voltage_nodes],
        reactive_bus=position[gauges.reactive_nodes],
        reactive_curves=gauges.reactive_curves,
        angle_bus=position[gauges.angle_nodes],
    )
