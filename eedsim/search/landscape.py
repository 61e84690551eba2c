"""All that a search method sees of a study."""

from dataclasses import dataclass

import numpy as np

from eedsim.execution.runner import Runner
from eedsim.model.sampling import SampleSet
from eedsim.search.population import Population


@dataclass(frozen=True)
class Landscape:
    """A method must draw from `rng` alone: a resumed study replays it against remembered scores."""

    runner: Runner
    sample: SampleSet
    rng: np.random.Generator
    seeds_mw: np.ndarray  # (dispatches, units): good starting points, perhaps none

    @property
    def lower(self) -> np.ndarray:
        fleet = self.runner.problem.fleet
        return fleet.ranges.floor_mw[fleet.variables]

    @property
    def upper(self) -> np.ndarray:
        fleet = self.runner.problem.fleet
        return fleet.ranges.ceiling_mw[fleet.variables]

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.runner.problem.objectives

    def first_generation(self, size: int) -> np.ndarray:
        """(size, variables): the seeds, and uniform draws for the rest."""
        x = self.rng.uniform(self.lower, self.upper, (size, len(self.lower)))
        seeds = self.seeds_mw[: size // 2, self.runner.problem.fleet.variables]
        x[: len(seeds)] = seeds
        return x

    def evaluate(self, x: np.ndarray) -> Population:
        """Repair and score candidates (candidates, variables). Many at once is far faster than one by one."""
        fleet = self.runner.problem.fleet
        p_mw = np.tile(fleet.ranges.floor_mw, (len(x), 1))
        p_mw[:, fleet.variables] = x
        return scored(self.runner, p_mw, self.sample)


def scored(runner: Runner, p_mw: np.ndarray, sample: SampleSet) -> Population:
    scores = runner.score(p_mw, sample)
    x = scores["p_mw"][:, runner.problem.fleet.variables]
    return Population(x, scores["p_mw"], scores["objectives"], scores["violation"], scores["reliability"])
