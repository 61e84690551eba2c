"""Where a unit may be scheduled: its limits, narrowed by its ramps, less its prohibited zones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Interval = tuple[float, float]

_MOST_SPANS = 4096  # units that run only at single points can double the count with each unit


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

    @property
    def has_zones(self) -> bool:
        return self.low_mw.shape[1] > 1

    def within(self, low_mw: np.ndarray, high_mw: np.ndarray) -> "Ranges":
        """Cut to these limits. Where that leaves nothing, the limits themselves are the range."""
        low = np.maximum(self.low_mw, low_mw[:, None])
        high = np.minimum(self.high_mw, high_mw[:, None])
        if not self.has_zones:
            return Ranges(*np.where(low <= high, [low, high], [low_mw[:, None], high_mw[:, None]]))
        cut = [[pair for pair in zip(*ends, strict=True) if pair[0] <= pair[1]] for ends in zip(low, high, strict=True)]
        return Ranges.of([own or [(low_mw[unit], high_mw[unit])] for unit, own in enumerate(cut)])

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

    def reaching(self, total_mw: float, near_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of one interval for each unit, within which the outputs can sum to `total_mw`.

        Unit by unit, it is the interval nearest to `near_mw` that leaves the later units a total
        that they can supply. If no choice reaches the total, this one comes nearest.
        """
        chosen, left = np.zeros(len(near_mw), dtype=int), np.full(2, float(total_mw))
        for unit, later in enumerate(self._later_totals):
            low, high = self.low_mw[unit], self.high_mw[unit]
            missed = np.maximum(later[:, :1] - (left[1] - low), (left[0] - high) - later[:, 1:]).min(axis=0)
            moved = np.maximum(low - near_mw[unit], near_mw[unit] - high)
            chosen[unit] = np.where(missed <= max(missed.min(), 0) + 1e-9, moved, np.inf).argmin()
            left -= high[chosen[unit]], low[chosen[unit]]
        units = np.arange(len(chosen))
        return self.low_mw[units, chosen], self.high_mw[units, chosen]

    @cached_property
    def _later_totals(self) -> list[np.ndarray]:
        """For each unit, the totals that the units after it can supply, as (spans, 2)."""
        totals = [np.zeros((1, 2))]
        for unit in range(len(self.low_mw) - 1, 0, -1):
            totals.append(_merged((totals[-1][:, None] + self.intervals(unit)).reshape(-1, 2)))
        return totals[::-1]


def _merged(spans: np.ndarray) -> np.ndarray:
    """The union of spans (spans, 2). Beyond _MOST_SPANS, the narrowest gaps are closed."""
    low, high = spans[np.argsort(spans[:, 0])].T
    high = np.maximum.accumulate(high)
    gaps = low[1:] - high[:-1]
    widest = np.sort(np.argsort(-gaps, kind="stable")[: _MOST_SPANS - 1])
    cuts = widest[gaps[widest] > 1e-9]
    return np.column_stack([low[np.append(0, cuts + 1)], high[np.append(cuts, -1)]])
