"""Timing, and printing a ratio against its target."""

import time
from collections.abc import Callable
from dataclasses import dataclass


def seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each. They take turns, so that a noisy moment does not favour one."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[k] = min(best[k], time.perf_counter() - started)
    return best


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "×"

    @property
    def missed(self) -> bool:
        return not (self.at_least or 0) <= self.value <= (self.at_most or float("inf"))

    def __str__(self) -> str:
        target = f"≥ {self.at_least:,g}" if self.at_least else f"≤ {self.at_most:,g}" if self.at_most else ""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        cells = (self.what, value + self.unit + " MISSED" * self.missed, target and target + self.unit, self.detail)
        return f"| {' | '.join(cells)} |"


HEADING = "| What | Measured | Target | From |\n|---|---|---|---|"
