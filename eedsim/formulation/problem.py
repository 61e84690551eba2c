"""Everything that evaluating a dispatch needs, and all that a worker is sent."""

from collections.abc import Mapping
from dataclasses import dataclass

from eedsim.grid.flows import Bounds, Engine
from eedsim.model.distributions import Scatter
from eedsim.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Problem:
    fleet: Fleet
    engine: Engine
    network_bounds: Bounds  # of the quantities that the engine watches
    generation_mw: float  # roughly what the units must supply: the net demand and the base case's losses
    loads: int
    sgens: int
    sources: Mapping[str, Scatter]  # empty in a deterministic study
    objectives: tuple[str, ...]
    spread_weight: float  # objective = mean + spread_weight × sd
    target: float | None  # the least R
    band: float | None  # the slack's band; None under the `limits` criterion

    @property
    def stochastic(self) -> bool:
        return bool(self.sources)
