"""From `Trips` to the arrays on which the kernel solves them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eedsim.grid.breakers import Breakers
from eedsim.grid.kernel.circuit import INDEX, Circuit, Injections, Meters, Workspace
from eedsim.grid.kernel.lanes import WIDTH, empty_rows, in_lanes
from eedsim.grid.kernel.outages import Openings, Outages, sweep_outages
from eedsim.grid.kernel.reading import FIRST_UNIT
from eedsim.grid.topology import Gauges, Topology
from eedsim.model.trips import Trips


@dataclass(frozen=True)
class Tripper:
    breakers: Breakers
    openings: Openings
    loading_rows: np.ndarray  # (branches + 1,): each one's row of a reading; −1 if it has none, and at the end
    switch_losses: sparse.csr_matrix  # (2·switch buses, units): what each unit takes from their limits

    @classmethod
    def of(cls, topology: Topology, gauges: Gauges, circuit: Circuit, position: np.ndarray) -> "Tripper":
        assert topology.breakers
        breakers, numbers = topology.breakers, topology.breakers.numbers
        ends = np.column_stack([2 * numbers, 2 * numbers + 1])
        columns = position[topology.end_nodes[ends]].astype(int)
        entry = sparse.csr_matrix(
            (np.arange(len(circuit.y_bus)), circuit.y_bus.astype(int), circuit.y_start.astype(int))
        )
        entries = np.ravel(entry[columns[..., 0].repeat(2), columns.ravel()]) if len(numbers) else numbers
        y = topology.end_admittance[ends].reshape(-1, 4)
        row_of = {end // 2: FIRST_UNIT + len(breakers.holds) + k for k, end in enumerate(gauges.loading_ends[:, 0])}
        holders = breakers.holders_at(gauges.switch_nodes)
        return cls(
            breakers,
            Openings(entries.reshape(-1, 4).astype(INDEX), y.real.copy(), y.imag.copy(), circuit.y_g, circuit.y_b),
            np.array([*(row_of.get(number, -1) for number in numbers), -1]),
            sparse.vstack([holders @ sparse.diags(own / topology.base_mva) for own in breakers.reactive_mvar], "csr"),
        )

    def readings(
        self,
        model: tuple[Circuit, Injections, Meters],
        work: Workspace,
        nominal: np.ndarray,
        set_points: tuple[np.ndarray, np.ndarray],
        disturbances: np.ndarray,
        trips: Trips,
    ) -> np.ndarray:
        """(rows, instances), for the dispatch that `work` and `nominal` have in lane 0.

        `set_points` are its reactive ones and its participation factors.
        """
        (circuit, injections, meters), (q_mvar, participation), split = model, set_points, self.breakers.splits(trips)
        work.chord_voltage[:], work.given[:] = work.nominal_voltage[:, 0], injections.fixed
        np.add.at(work.given, 2 * injections.reactive_control_bus + 1, q_mvar / injections.base_mva)
        reactive_mvar = self.breakers.given_mvar.copy()
        reactive_mvar[self.breakers.told] = q_mvar
        limits = np.append(injections.switch_low, injections.switch_high)[:, None]
        lanes = np.minimum(np.arange(-(-len(trips) // WIDTH) * WIDTH), len(trips) - 1).reshape(-1, WIDTH)
        units = trips if trips.units.any() else trips[:1]  # what follows from them is then the same in all

        def blocks(columns: np.ndarray, kind: type = float) -> np.ndarray:
            filled: np.ndarray = np.empty((len(lanes), len(columns), WIDTH), kind)
            filled[:] = columns if columns.shape[1] == 1 else columns[:, lanes].swapaxes(0, 1)
            return filled

        outages = Outages(
            nominal=nominal,
            disturbances=in_lanes(disturbances),
            branches=blocks(np.where(split, -1, trips.branches), int),
            out=blocks(units.units),
            released=blocks(self.breakers.released(units.units)),
            participation=blocks(units.participation(participation)),
            switch_limits=blocks(limits - self.switch_losses @ units.units if len(limits) else limits),
            reactive=reactive_mvar / injections.base_mva,
        )
        (y_g, y_b), (low, high) = empty_rows(2, len(circuit.y_bus)), empty_rows(2, len(injections.switch_bus))
        in_each_lane = circuit._replace(y_g=y_g, y_b=y_b), injections._replace(switch_low=low, switch_high=high)
        out = empty_rows(len(nominal) * len(outages.out))
        sweep_outages(*in_each_lane, meters, work, self.openings, outages, out)
        readings = out.reshape(len(nominal), len(outages.out) * WIDTH)[:, : len(trips)]
        row, instance = np.nonzero((rows := self.loading_rows[trips.branches]) >= 0)
        readings[rows[row, instance], instance] = readings[:, split] = 0.0
        return readings
