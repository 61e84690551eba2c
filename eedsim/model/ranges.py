"""Where a unit may be scheduled: its limits, narrowed by its ramps, less its prohibited zones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Interval = tuple[float, float]


def allowed_intervals(low_mw: float, high_mw: float, zones: Sequence[Interval]) -> list[Interval]:
    """What `zones` leave of a range. A zone's end points are allowed, so an interval may be a point."""
    intervals = []
    for zone_low, zone_high in sorted(zones):
        if low_mw <= min(zone_low, high_mw):
            intervals.append((low_mw, min(zone_low, high_mw)))
        low_mw = max(low_mw, zone_high)
    return [*intervals, (low_mw, high_mw)] if low_mw <= high_mw else intervals


@dataclass(frozen=True)
class Ranges:
    """The allowed intervals, (units, intervals), ascending. A unit with fewer repeats its last."""

    low_mw: np.ndarray
    high_mw: np.ndarray

    @classmethod
    def of(cls, intervals: Sequence[Sequence[Interval]]) -> "Ranges":
        most = max(map(len, intervals))
        padded = np.array([[*own, *[own[-1]] * (most - len(own))] for own in intervals], dtype=float)
        return cls(padded[..., 0], padded[..., 1])

    @property
    def floor_mw(self) -> np.ndarray:
        return self.low_mw[:, 0]

    @property
    def ceiling_mw(self) -> np.ndarray:
        return self.high_mw[:, -1]

    def intervals(self, unit: int) -> list[Interval]:
        return sorted(set(zip(self.low_mw[unit].tolist(), self.high_mw[unit].tolist(), strict=True)))

    def around(self, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the interval nearest to each output (..., units)."""
        outside = np.maximum(self.low_mw - p_mw[..., None], p_mw[..., None] - self.high_mw)
        nearest = (np.arange(len(self.low_mw)), outside.argmin(axis=-1))
        return self.low_mw[nearest], self.high_mw[nearest]

    def project(self, p_mw: np.ndarray) -> np.ndarray:
        """The allowed outputs nearest to `p_mw` (..., units)."""
        return np.clip(p_mw, *self.around(p_mw))
