"""Balancing by reserves in pandapower, whose distributed slack knows no limits.

Units that pass a limit are held there and lose their weight, and the load flow is repeated until that set stands.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_REPEATS = 60
_ROUNDING_MW = 1e-7


@dataclass(frozen=True)
class Stopping:
    """Arrays are (units,)."""

    unbalanced_mw: np.ndarray
    participation: np.ndarray
    stops_mw: np.ndarray  # (low or high, units)
    order: Callable[[np.ndarray, np.ndarray], None]  # gives the net outputs and weights
    outputs_mw: Callable[[], np.ndarray]

    def solve(self, once: Callable[..., bool], *arguments: Any, **options: Any) -> bool:
        p_mw, weights = self.unbalanced_mw, self.participation
        for _ in range(_MOST_REPEATS):
            exhausted = not weights.any()
            self.order(p_mw, self.participation if exhausted else weights / weights.sum())
            if not once(*arguments, **options):
                return False
            outputs_mw = self.outputs_mw()
            if exhausted and (outputs_mw - p_mw).sum() * (p_mw - self.unbalanced_mw).sum() >= 0:
                return True
            if exhausted:  # with their losses as they now are, some have room after all
                p_mw, weights = self._released(p_mw)
                continue
            level = (outputs_mw - p_mw)[weights > 0].sum() / weights.sum()
            wanted = self.unbalanced_mw + self.participation * level
            held = np.where(abs(wanted - wanted.clip(*self.stops_mw)) > _ROUNDING_MW, 0.0, self.participation)
            if np.array_equal(held, weights):
                return True
            p_mw, weights = np.where(held > 0, self.unbalanced_mw, wanted.clip(*self.stops_mw)), held
        return False

    def _released(self, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit that stops last moves again."""
        level = abs(p_mw - self.unbalanced_mw) / np.where(self.participation > 0, self.participation, np.inf)
        last = np.arange(len(p_mw)) == level.argmax()
        return np.where(last, self.unbalanced_mw, p_mw), self.participation * last
