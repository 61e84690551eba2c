"""What every loss model and load-flow engine takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from eedsim.model.fleet import Fleet


@dataclass(frozen=True)
class Flows:
    """The balanced system in each instance of each dispatch. Where it did not converge, all is 0."""

    converged: np.ndarray  # (dispatches, instances), bool
    p_mw: np.ndarray  # (dispatches, units, instances)
    loss_mw: np.ndarray  # (dispatches, instances)
    security: np.ndarray  # (dispatches, instances): Σ |P| / rating over the monitored branches
    watched: np.ndarray  # (dispatches, quantities, instances), in the order of `Watch.bounds`

    @classmethod
    def joined(cls, parts: Sequence["Flows"]) -> "Flows":
        """The dispatches of all the parts, in order."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


class Engine(Protocol):
    @property
    def seconds_per_flow(self) -> float:
        """Roughly. It decides only how finely work is cut."""

    def solve(self, p_mw: np.ndarray, factors: np.ndarray | None = None) -> tuple[Flows, Flows]:
        """Balance dispatches (dispatches, units). The slack's entry is ignored.

        `factors` (units + demands, instances) multiply each unit's output, then each load and each
        static generator. Returns the nominal case, as a single instance, and the instances.
        """


@dataclass(frozen=True)
class Bounds:
    """Named quantities and the limits within which each must stay."""

    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()

    @classmethod
    def of_outputs(cls, fleet: Fleet) -> "Bounds":
        names = tuple(f"{name} output" for name in fleet.names)
        return cls(names, ("MW",) * len(fleet), tuple(fleet.p_min_mw), tuple(fleet.p_max_mw))

    def __add__(self, other: "Bounds") -> "Bounds":
        return Bounds(self.names + other.names, self.units + other.units, self.low + other.low, self.high + other.high)
