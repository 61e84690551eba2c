"""Everything that evaluating or optimising a dispatch needs, and all that a worker is sent."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eedsim.formulation.constraints import ConstraintTable
from eedsim.formulation.decisions import Decisions
from eedsim.grid.flows import Engine, Flows
from eedsim.grid.topology import Gauges, Topology
from eedsim.model.distributions import Scatter
from eedsim.model.fleet import Fleet
from eedsim.model.forecast import Forecast
from eedsim.model.sampling import SampleSet

UNBALANCING = {"generation", "loads", "sgen", "history"}  # the sources of uncertainty that leave an imbalance


@dataclass(frozen=True, eq=False)
class Problem:
    decisions: Decisions
    constraints: ConstraintTable
    quantities: tuple[str, ...]  # what is measured in each instance
    objectives: tuple[str, ...]
    spread_weight: float  # objective = mean + spread_weight × sd
    target: float | None  # the least R
    sources: Mapping[str, Scatter]
    engine: Engine
    network: tuple[Topology, Gauges] | None  # the equations that an AC engine solves
    generation_mw: float  # roughly what the units must supply: the net demand and the base case's losses
    loads: int
    sgens: int
    forecast: Forecast | None = None  # of the hour's series

    @property
    def fleet(self) -> Fleet:
        return self.decisions.fleet

    @property
    def uncertain(self) -> set[str]:
        """The keys of [uncertainty] that scatter."""
        return {*self.sources, *["history"] * bool(self.forecast and self.forecast.analogues)}

    @property
    def stochastic(self) -> bool:
        return bool(self.uncertain)

    def trials(self, sample: SampleSet) -> int:
        """How many of its instances are independent. Those drawn from one day of the history count as one."""
        return min(sample.size, (self.forecast and self.forecast.days(sample.purpose)) or sample.size)

    @property
    def drawn_units(self) -> np.ndarray:
        """(units,): True where the output scatters around its plan."""
        drawn = np.zeros(len(self.fleet), dtype=bool)
        if "generation" in self.sources:
            drawn |= self.sources["generation"].sd > 0
        if "loads" in self.sources:
            drawn[list(self.fleet.loads)] = self.sources["loads"].sd[self.loads :] > 0
        if self.forecast:
            drawn |= np.isin(self.forecast.column_of[: len(drawn)], self.forecast.erring)
        return drawn

    @property
    def even_dispatch(self) -> np.ndarray:
        """Every unit equally far through its range, and the controls as the network has them."""
        return self.decisions.admissible(self.decisions.with_outputs(self.fleet.proportional(self.generation_mw)))

    def solve(self, dispatches: np.ndarray, disturbances: np.ndarray | None = None) -> tuple[Flows, Flows]:
        """`Engine.solve`, for (dispatches, decisions)."""
        return self.engine.solve(self.decisions.set_points(dispatches), disturbances)

    def balanced(self, dispatches: np.ndarray, nominal: Flows) -> np.ndarray:
        """The dispatches with the slack's output filled in, wherever the nominal load flow gave one."""
        filled, outputs = dispatches.copy(), self.decisions.outputs.part
        filled[:, outputs] = np.where(nominal.converged, nominal.p_mw[..., 0], dispatches[:, outputs])
        return filled
