"""Setting the budget of hazard, round by round, until R as counted is just high enough."""

from dataclasses import dataclass

import numpy as np

from eedsim.solvers.calibration import required_reliability
from eedsim.solvers.goal import Goal

_NEGLIGIBLE_GAIN = 2e-3  # of the scalarisation: for an end, 0.002% of its objective
_PLAINLY = 4.0  # standard errors
_MOST_SPARE = 0.2  # of the hazard
_LEAST_SPARE_INSTANCES = 4
_OVERLAP_RANGE = (0.02, 5.0)


@dataclass
class Tuning:
    goal: Goal
    overlap: float  # −ln R over the groups' summed hazard
    best_reliability: float
    price_of_risk: float = 0.1  # what the scalarisation would fall by with twice the hazard; a guess at first
    patience: float = 1.0  # multiplies the hazard that may go unspent

    @property
    def required(self) -> float:
        return required_reliability(self.goal.passing, self.best_reliability, self.goal.calibration.size)

    @property
    def budget(self) -> float | None:
        """In the middle of what is acceptable; None without a target."""
        return self._allowed * (1 - self._spare / 2) / self.overlap if self.goal.passing else None

    def accepts(self, reliability: float) -> bool:
        """Whether R is enough, and so little more that spending the rest would gain next to nothing."""
        unspent = 1 + np.log(max(reliability, 1e-9)) / self._allowed
        return reliability >= self.required and (unspent <= self._spare or self.price_of_risk < _NEGLIGIBLE_GAIN)

    def is_ample(self, reliability: float) -> bool:
        """Whether R on the steering sample is plainly more than is required."""
        error = np.sqrt(self.required * (1 - self.required) / self.goal.sample.size)
        return bool(reliability > self.required + _PLAINLY * error)

    def learn(self, reliability: float, hazard: float, trusted: bool) -> None:
        """Margins that came as a surprise may teach caution, but no boldness."""
        if 0 < reliability < 1 and hazard:
            overlap = float(np.clip(-np.log(reliability) / hazard, *_OVERLAP_RANGE))
            self.overlap = overlap if trusted else max(overlap, self.overlap)

    @property
    def _allowed(self) -> float:
        """−ln R. Where not one instance may fail, it is a fraction of one."""
        return max(-np.log(self.required), 0.1 / self.goal.calibration.size)

    @property
    def _spare(self) -> float:
        """The share of the allowed hazard that may go unspent."""
        countable = _LEAST_SPARE_INSTANCES / (self._allowed * self.goal.calibration.size)
        cheap = min(_NEGLIGIBLE_GAIN / max(self.price_of_risk, _NEGLIGIBLE_GAIN), _MOST_SPARE)
        return min(self.patience * max(cheap, countable), 1.0)
