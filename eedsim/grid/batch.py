"""The default engine: many AC load flows at once, on plain arrays and without pandapower."""

from dataclasses import dataclass, field

import numpy as np

from eedsim.grid.flows import Flows
from eedsim.grid.kernel.circuit import Circuit, Injections, Meters, Workspace, workspace
from eedsim.grid.kernel.lanes import WIDTH, empty_rows
from eedsim.grid.kernel.metering import CONVERGED, FIRST_UNIT, LOSS, SECURITY
from eedsim.grid.kernel.sweep import sweep


@dataclass(frozen=True)
class BatchEngine:
    circuit: Circuit
    injections: Injections
    meters: Meters
    _scratch: list[Workspace] = field(default_factory=list, init=False, repr=False, compare=False)

    def __reduce__(self) -> tuple[type, tuple[Circuit, Injections, Meters]]:
        return BatchEngine, (self.circuit, self.injections, self.meters)  # scratch need not travel

    def solve(self, p_mw: np.ndarray, factors: np.ndarray | None = None) -> tuple[Flows, Flows]:
        count, units = p_mw.shape
        factors = np.ones((units + len(self.injections.demand_bus), 0)) if factors is None else factors
        dispatches, blocks = _in_lanes(p_mw.T), _in_lanes(factors)
        meters = self.meters
        rows = FIRST_UNIT + units + meters.loaded + len(meters.voltage_bus) + len(meters.reactive_bus)
        nominal, instances = empty_rows(len(dispatches), rows), empty_rows(count, rows * len(blocks))
        work = self._scratch.pop() if self._scratch else workspace(self.circuit, units)
        sweep(self.circuit, self.injections, meters, work, dispatches, blocks, nominal, instances)
        self._scratch.append(work)
        return (
            _flows(nominal.transpose(0, 2, 1).reshape(-1, rows, 1)[:count].copy(), units),
            _flows(instances.reshape(count, rows, len(blocks) * WIDTH)[..., : factors.shape[1]], units),
        )


def _in_lanes(columns: np.ndarray) -> np.ndarray:
    """(rows, columns) → (blocks, rows, WIDTH). The last column fills the last block."""
    rows, count = columns.shape
    whole, rest = divmod(count, WIDTH)
    blocks = empty_rows(whole + bool(rest), rows)
    blocks[:whole] = columns[:, : whole * WIDTH].reshape(rows, whole, WIDTH).transpose(1, 0, 2)
    if rest:
        blocks[whole, :, :rest] = columns[:, -rest:]
        blocks[whole, :, rest:] = columns[:, -1:]
    return blocks


def _flows(reading: np.ndarray, units: int) -> Flows:
    return Flows(
        converged=reading[:, CONVERGED] > 0,
        p_mw=reading[:, FIRST_UNIT : FIRST_UNIT + units],
        loss_mw=reading[:, LOSS],
        security=reading[:, SECURITY],
        watched=reading[:, FIRST_UNIT + units :],
    )
