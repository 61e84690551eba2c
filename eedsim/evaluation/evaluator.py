"""Putting dispatches through the instances of a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eedsim.formulation.problem import Problem
from eedsim.grid.flows import Flows
from eedsim.model.curves import Curves
from eedsim.model.sampling import PAGE, SampleSet, draw_page

QUANTITIES = ("cost", "emission", "loss", "security", "slack")

_CACHE_BYTES = 128 << 20
_SLAB_VALUES = 200_000  # dispatches are solved in slabs that NumPy can work on within the cache


@dataclass(frozen=True)
class Instances:
    factors: np.ndarray  # (units + demands, instances), as the engines take them
    cost: Curves
    emission: Curves | None


class Evaluator:
    """A problem, with the pages of instances that were last drawn for it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        fleet = problem.fleet
        self.nominal = Instances(np.ones((len(fleet) + problem.loads + problem.sgens, 0)), fleet.cost, fleet.emission)
        rows = len(self.nominal.factors) + sum(c.coefficients for c in (fleet.cost, fleet.emission) if c)
        self.page = lru_cache(max(4, _CACHE_BYTES // (8 * PAGE * rows)))(self._draw)

    def solve(self, p_mw: np.ndarray, instances: Instances) -> Iterator[tuple[Flows, Flows]]:
        """The nominal case and the instances, for one slab of the dispatches after another."""
        rows = p_mw.shape[1] + len(self.problem.network_bounds.names)
        slab = max(4, _SLAB_VALUES // (rows * max(instances.factors.shape[1], 1)))
        for start in range(0, len(p_mw), slab):
            yield self.problem.engine.solve(p_mw[start : start + slab], instances.factors)

    def quantities(self, flows: Flows, instances: Instances) -> np.ndarray:
        """(dispatches, QUANTITIES, instances). Without emission data, that row is 0."""
        p_mw = flows.p_mw
        if p_mw.strides[1] != p_mw.shape[2] * p_mw.itemsize:
            p_mw = p_mw.copy()  # without the engine's padding, NumPy runs through all units in one loop
        cost = instances.cost.total(p_mw)
        emission = instances.emission.total(p_mw) if instances.emission else np.zeros_like(cost)
        return np.stack(
            [cost, emission, flows.loss_mw, flows.security, flows.p_mw[:, self.problem.fleet.slack]], axis=1
        )

    def _draw(self, sample: SampleSet, page: int) -> Instances:
        problem, fleet = self.problem, self.problem.fleet
        drawn = draw_page(problem.sources, sample, page)
        count = min(PAGE, sample.size - page * PAGE)
        sizes = {"generation": len(fleet), "loads": problem.loads, "sgen": problem.sgens}
        return Instances(
            factors=np.vstack([drawn.get(name, np.ones((size, count))) for name, size in sizes.items()]),
            cost=fleet.cost.drawn(drawn["cost"]) if "cost" in drawn else fleet.cost,
            emission=fleet.emission.drawn(drawn["emission"])
            if fleet.emission and "emission" in drawn
            else fleet.emission,
        )
