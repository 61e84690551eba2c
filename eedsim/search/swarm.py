"""How particles fly, in every method that has them."""

from dataclasses import dataclass

import numpy as np

from eedsim.search.landscape import Landscape


@dataclass(frozen=True)
class Flight:
    """A swarm's settings. The defaults are the customary ones, for papers that give none."""

    population: int = 50
    generations: int = 200
    inertia: float = 0.9
    final_inertia: float | None = 0.4  # None keeps it constant
    cognitive: float = 2.0
    social: float = 2.0
    speed_limit: float = 0.2  # as a share of each decision's range

    def inertia_at(self, generation: int) -> float:
        final = self.inertia if self.final_inertia is None else self.final_inertia
        return self.inertia + (final - self.inertia) * generation / max(self.generations - 1, 1)


@dataclass(frozen=True)
class Steering:
    """Arrays are (particles, variables)."""

    landscape: Landscape
    flight: Flight

    def launched(self, particles: int) -> np.ndarray:
        """First velocities."""
        return self.landscape.rng.uniform(-self._limit, self._limit, (particles, len(self._limit)))

    def steered(self, velocity: np.ndarray, to_own: np.ndarray, to_leader: np.ndarray, generation: int) -> np.ndarray:
        """v ← w·v + c₁·r₁·(pbest − x) + c₂·r₂·(gbest − x), within the speed limit."""
        flight, (r1, r2) = self.flight, self.landscape.rng.random((2, *velocity.shape))
        pull = flight.cognitive * r1 * to_own + flight.social * r2 * to_leader
        return (flight.inertia_at(generation) * velocity + pull).clip(-self._limit, self._limit)

    @property
    def _limit(self) -> np.ndarray:
        return self.flight.speed_limit * (self.landscape.upper - self.landscape.lower)
