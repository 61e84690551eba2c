"""The limits that a dispatch must keep: nominally, and in each instance that is to succeed.

R, the solvers, the audit and the report all read this one table.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eedsim.grid.flows import Flows
from eedsim.grid.limit import Limit
from eedsim.grid.watch import Watch
from eedsim.model.fleet import Fleet

TOLERANCE = 1e-6  # in the quantity's own unit: a load flow is no more exact

# What makes violations comparable: 1% of loading weighs as 1 MW, 1 Mvar, 0.001 pu or 0.1 degrees.
_SCALES = {"units": 100.0, "branches": 100.0, "voltages": 0.1, "reactive": 100.0, "angles": 10.0}


@dataclass(frozen=True)
class ConstraintTable:
    """A row for each unit's output, then one for each quantity that the engine watches. Arrays are (rows,)."""

    names: np.ndarray
    kinds: np.ndarray  # "units", or the key of [constraints]
    symbols: np.ndarray  # of the units of measure
    low: np.ndarray
    high: np.ndarray
    fleet: Fleet
    band: float | None  # the slack's band, which then takes the place of the units' limits in an instance

    @classmethod
    def of(cls, fleet: Fleet, watch: Watch, band: float | None = None) -> "ConstraintTable":
        outputs = [
            Limit(f"{name} output", "units", "MW", low, high)
            for name, low, high in zip(fleet.names, fleet.p_min_mw, fleet.p_max_mw, strict=True)
        ]
        names, kinds, symbols, low, high = map(np.array, zip(*outputs, *watch.limits, strict=True))
        return cls(names, kinds, symbols, low, high, fleet, band)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def scale(self) -> np.ndarray:
        return np.array([_SCALES[kind] for kind in self.kinds])

    @cached_property
    def guarded_units(self) -> np.ndarray:
        """The units whose output decides whether an instance succeeds."""
        return self.fleet.balancing if self.band is None else np.array([self.fleet.slack])

    @cached_property
    def guarded(self) -> np.ndarray:
        """The rows that are checked in each instance."""
        return np.concatenate([self.guarded_units, np.arange(len(self.fleet), len(self))])

    def values(self, nominal: Flows) -> np.ndarray:
        """(dispatches, rows)."""
        return np.hstack([nominal.p_mw[..., 0], nominal.watched[..., 0]])

    def plan_limits(self, p_mw: np.ndarray) -> np.ndarray:
        """(low or high, …, rows) for outputs (…, units). Ramps and zones bind the plan, and not its instances."""
        limits = np.stack([np.broadcast_to(end, (*p_mw.shape[:-1], len(self))) for end in (self.low, self.high)])
        limits[..., : len(self.fleet)] = self.fleet.ranges.around(p_mw)
        return limits

    def excess(self, nominal: Flows) -> np.ndarray:
        """How far each row lies above (+) or below (−) what the plan allows, (dispatches, rows)."""
        values = self.values(nominal)
        excess = values - values.clip(*self.plan_limits(nominal.p_mw[..., 0]))
        return np.where((abs(excess) > TOLERANCE) & nominal.converged, excess, 0.0)

    def guarded_values(self, flows: Flows) -> np.ndarray:
        """(dispatches, guarded rows, instances)."""
        units = self.guarded_units
        outputs = flows.p_mw if len(units) == len(self.fleet) else flows.p_mw[:, units]
        return np.concatenate([outputs, flows.watched], axis=1) if flows.watched.shape[1] else outputs

    def guarded_limits(self, nominal: Flows) -> tuple[np.ndarray, np.ndarray]:
        """The low and high limit of each guarded row, (dispatches or 1, guarded rows, 1)."""
        low, high = self.low[None, self.guarded, None], self.high[None, self.guarded, None]
        if self.band is not None:
            planned = nominal.p_mw[:, self.fleet.slack]
            low, high = np.repeat(low, len(planned), axis=0), np.repeat(high, len(planned), axis=0)
            low[:, 0], high[:, 0] = planned - self.band * abs(planned), planned + self.band * abs(planned)
        return low, high

    def broken(self, nominal: Flows, flows: Flows) -> np.ndarray:
        """(dispatches, guarded rows below and then guarded rows above, instances), False where nothing converged."""
        values, (low, high) = self.guarded_values(flows), self.guarded_limits(nominal)
        broken = np.concatenate([values < low - TOLERANCE, values > high + TOLERANCE], axis=1)
        broken &= flows.converged[:, None]
        return broken
