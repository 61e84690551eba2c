"""The generating units of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eedsim.model.curves import Curves
from eedsim.model.ranges import Ranges


@dataclass(frozen=True)
class Fleet:
    """Arrays are (units,), in the order of `names`."""

    names: tuple[str, ...]
    p_min_mw: np.ndarray
    p_max_mw: np.ndarray
    ranges: Ranges
    curves: Mapping[str, Curves]  # "cost", and each pollutant that there are data for
    slack: int  # the unit whose output follows from the power balance
    free: np.ndarray  # True where a dispatch sets the output: all but the slack and further external grids
    participation: np.ndarray  # each unit's part in an instance's imbalance, unless a dispatch sets it; sums to 1
    loads: tuple[int, ...] = ()  # the units that are dispatchable loads, and are drawn as loads are
    given_mw: Mapping[int, float] = field(default_factory=dict)  # set points of those that a dispatch file may omit

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def balancing(self) -> np.ndarray:
        """The indices of the units that must stay within their limits in every instance."""
        return np.flatnonzero((self.participation > 0) | ~self.free)

    @cached_property
    def variables(self) -> np.ndarray:
        """The indices of the units whose output there is to choose."""
        return np.flatnonzero(self.free & (self.ranges.floor_mw < self.ranges.ceiling_mw))

    def proportional(self, total_mw: float) -> np.ndarray:
        """The outputs that sum to `total_mw` with every unit equally far through its range."""
        floor, span = self.ranges.floor_mw, self.ranges.ceiling_mw - self.ranges.floor_mw
        return floor + span * np.clip((total_mw - floor.sum()) / max(span.sum(), 1e-12), 0, 1)
