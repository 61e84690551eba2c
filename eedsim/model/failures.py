"""Random outages, each independent of the others, and how to see the rare ones often enough.

Importance sampling draws an instance from one of several sets of rates, and weighs it by

    its probability at the true rates / its mean probability over the sets.

Half of the sets are the true rates, so no weight is above 2 (a defensive mixture). Some tilt the odds
towards the loss of much capacity, each to another rarity. One makes every element likely to trip.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, logsumexp, rel_entr

from eedsim.model.trips import Trips

MOST_WEIGHT = 2.0

_RARITIES = (2.0, 5.0, 9.0)  # Kullback–Leibler divergences: about −ln of the probability of what each set draws
_MOST_TILT = 60.0


@dataclass(frozen=True)
class Failures:
    """Arrays are (units + branches,)."""

    rates: np.ndarray  # the probability of being out
    size_mw: np.ndarray  # (units,)

    def of_running(self, online: np.ndarray) -> "Failures":
        return replace(self, rates=self.rates * np.append(online, np.ones(len(self.rates) - len(online))))

    def drawn(
        self, stream: np.random.Generator, count: int, succession: np.ndarray, importance: bool
    ) -> tuple[Trips, np.ndarray | None]:
        """And each instance's weight, if they differ."""
        sets = self._sets if importance else self.rates[None, self._prone]
        uniform = stream.random((count, sets.shape[1]))
        chosen = stream.integers(len(sets), size=count)
        out = np.zeros((len(self.rates), count), dtype=bool)
        out[self._prone] = (uniform < sets[chosen]).T
        units, branches = np.split(out, [len(self.size_mw)])
        first = np.argsort(~branches, axis=0, kind="stable")[: branches.sum(axis=0).max()]
        trips = Trips(units, np.where(np.take_along_axis(branches, first, axis=0), first, -1), succession)
        if not importance:
            return trips, None
        log_chances = logit(sets) @ out[self._prone] + np.log1p(-sets).sum(axis=1, keepdims=True)
        return trips, len(sets) * np.exp(log_chances[0] - logsumexp(log_chances, axis=0))

    @cached_property
    def _prone(self) -> np.ndarray:
        return np.flatnonzero(self.rates)

    @cached_property
    def _sets(self) -> np.ndarray:
        """(sets, elements that may fail), with the true rates first."""
        rates = self.rates[self._prone]
        raised = [*map(self._tilted, _RARITIES), np.maximum(rates, 1 / (len(rates) + 1))]
        return np.array([rates] * len(raised) + raised)

    def _tilted(self, rarity: float) -> np.ndarray:
        """A branch counts as a unit of the mean size."""
        rates, sizes = self.rates[self._prone], self.size_mw / max(self.size_mw.max(), 1e-9)
        sizes = np.append(sizes, np.full(len(self.rates) - len(sizes), sizes.mean()))[self._prone]

        def at(tilt: float) -> np.ndarray:
            return expit(logit(rates) + tilt * sizes).clip(max=np.maximum(rates, 0.99))

        def excess(tilt: float) -> float:
            return float((rel_entr(at(tilt), rates) + rel_entr(1 - at(tilt), 1 - rates)).sum() - rarity)

        return at(brentq(excess, 0, _MOST_TILT) if excess(_MOST_TILT) > 0 else _MOST_TILT)
