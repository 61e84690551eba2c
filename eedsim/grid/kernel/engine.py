"""The default engine: many AC load flows at once, on plain arrays and without pandapower."""

from dataclasses import dataclass, field

import numpy as np

from eedsim.grid.flows import Flows
from eedsim.grid.kernel.circuit import Circuit, Injections, Meters, Workspace, workspace
from eedsim.grid.kernel.lanes import WIDTH, empty_rows
from eedsim.grid.kernel.metering import CONVERGED, FIRST_UNIT, LOSS, SECURITY
from eedsim.grid.kernel.sweep import sweep


@dataclass(frozen=True)
class KernelEngine:
    circuit: Circuit
    injections: Injections
    meters: Meters
    _scratch: list[Workspace] = field(default_factory=list, init=False, repr=False, compare=False)

    def __reduce__(self) -> tuple[type, tuple[Circuit, Injections, Meters]]:
        return KernelEngine, (self.circuit, self.injections, self.meters)  # scratch need not travel

    @property
    def seconds_per_flow(self) -> float:
        return 2e-8 * len(self.circuit.pivot)

    def solve(self, p_mw: np.ndarray, factors: np.ndarray | None = None) -> tuple[Flows, Flows]:
        count, units = p_mw.shape
        factors = np.ones((units + len(self.injections.demand_bus), 0)) if factors is None else factors
        dispatches, drawn = _in_lanes(p_mw.T).transpose(1, 0, 2).copy(), _in_lanes(factors)
        meters = self.meters
        rows = FIRST_UNIT + units + meters.loaded + len(meters.voltage_bus) + len(meters.reactive_bus)
        nominal, instances = empty_rows(len(dispatches), rows), empty_rows(count, rows * drawn.shape[1])
        work = self._scratch.pop() if self._scratch else workspace(self.circuit, units)
        sweep(self.circuit, self.injections, meters, work, dispatches, drawn, nominal, instances)
        self._scratch.append(work)
        return (
            _flows(nominal.transpose(0, 2, 1).reshape(-1, rows, 1)[:count].copy(), units),
            _flows(instances.reshape(count, rows, drawn.shape[1] * WIDTH)[..., : factors.shape[1]], units),
        )


def _in_lanes(columns: np.ndarray) -> np.ndarray:
    """(rows, columns) → (rows, blocks, WIDTH). The last column fills the last block."""
    rows, count = columns.shape
    if spare := -count % WIDTH:
        columns = np.concatenate([columns, np.repeat(columns[:, -1:], spare, axis=1)], axis=1)
    return np.require(columns, float, ["C", "W"]).reshape(rows, (count + spare) // WIDTH, WIDTH)


def _flows(reading: np.ndarray, units: int) -> Flows:
    return Flows(
        converged=reading[:, CONVERGED] > 0,
        p_mw=reading[:, FIRST_UNIT : FIRST_UNIT + units],
        loss_mw=reading[:, LOSS],
        security=reading[:, SECURITY],
        watched=reading[:, FIRST_UNIT + units :],
    )
