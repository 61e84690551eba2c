"""What one point of a day's front has learnt about its outages, hour by hour."""

from dataclasses import dataclass

import numpy as np

from eedsim.formulation.day import Schedule
from eedsim.solvers.day.guarding import Guarded, Planes

_MOST_STRIKES = 3  # times that an outage's planes may give way in an hour, before it is given up there
_BINDING = 1e-4  # as the price of a plane


@dataclass(frozen=True)
class Nearest:
    """The plan of an hour that has failed an outage least."""

    violation: float
    online: np.ndarray
    set_points: np.ndarray


@dataclass(frozen=True)
class Standing:
    secured: np.ndarray  # (hours, listed outages): those that are to be survived
    nearest: dict[tuple[int, int], Nearest]  # by hour and outage
    prices: dict[tuple[int, int, int], float]  # by hour, outage and row: in $, for one scale of the row


class Vigil:
    def __init__(self, secured: np.ndarray) -> None:
        self.secured, self.insecure = secured, np.array(secured.any(axis=1))
        self.planes: list[Planes | None] = [None] * len(secured)
        self._strikes, self._nearest = np.zeros(secured.shape), dict[tuple[int, int], Nearest]()
        self._prices: list[dict[tuple[int, int], float]] = [{} for _ in secured]

    def recommitted(self, changed: np.ndarray) -> None:
        self.planes = [None if new else planes for planes, new in zip(self.planes, changed, strict=True)]

    def priced(self, hours: np.ndarray, prices: np.ndarray) -> None:
        """Those of these hours' planes, end to end."""
        remaining = iter(prices.tolist())
        for hour in hours:
            own = self._prices[hour] = {}
            planes = self.planes[hour] or Planes.none(0)
            for key in zip(planes.outage.tolist(), planes.row.tolist(), strict=True):
                own[key] = own.get(key, 0.0) + next(remaining)

    def screened(self, hour: int, found: Guarded, gave_way: np.ndarray, schedule: Schedule) -> None:
        """An hour in which an outage is given up still counts as insecure, so that it is settled again without it."""
        failed = found.violation > 0
        for outage in np.flatnonzero(failed).tolist():
            new = Nearest(found.violation[outage], schedule.online[hour], schedule.set_points[hour])
            self._nearest[hour, outage] = min(
                self._nearest.get((hour, outage), new), new, key=lambda own: own.violation
            )
        self._strikes[hour] += (failed & gave_way) | found.diverged
        self.secured = self.secured & (self._strikes < _MOST_STRIKES)
        self.insecure[hour] = failed.any()
        planes = old + found if (old := self.planes[hour]) else found
        self.planes[hour] = planes[self.secured[hour, planes.outage]]

    def standing(self, dollars: np.ndarray) -> Standing:
        """`dollars` (hours,) turn the prices into $, or are NaN."""
        prices = {
            (hour, *key): price * dollars[hour]
            for hour, own in enumerate(self._prices)
            for key, price in own.items()
            if price > _BINDING and dollars[hour] > 0
        }
        return Standing(self.secured, dict(self._nearest), prices)
