"""What the simulated paths say of a schedule: means, spreads, CVaR and reliability, each with its standard error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eedsim.evaluation.statistics import lower_bound
from eedsim.formulation.day import Day
from eedsim.model.paths import PathLabels
from eedsim.scenario.schema import DEFAULT_CVAR, Settings
from eedsim.simulation.operation import Outcomes


@dataclass(frozen=True)
class Risk:
    """Values by path have the paths on their last axis."""

    day: Day
    settings: Settings
    outcomes: Outcomes
    labels: PathLabels

    @cached_property
    def hourly(self) -> dict[str, np.ndarray]:
        """(hours, paths), for the losses and each curve. The cost includes lost load."""
        totals = dict(zip(self.day.fleet.curves, self.outcomes.totals, strict=True))
        totals["cost"] = totals["cost"] + self.settings.reliability.lost_load_cost * self.outcomes.unserved_mw
        return {"loss": self.outcomes.loss_mw, **totals}

    @cached_property
    def daily(self) -> dict[str, np.ndarray]:
        """(paths,): the totals of those, and the figures whose means are the LOLE, the EUE and so on."""
        outcomes = self.outcomes
        return {name: values.sum(axis=0) for name, values in self.hourly.items()} | {
            "held": np.asarray(self.held.all(axis=0)),
            "shed_hours": (outcomes.unserved_mw > 0).sum(axis=0),
            "unserved_mwh": outcomes.unserved_mw.sum(axis=0),
            "spilled_mwh": outcomes.spilled_mw.sum(axis=0),
            "quick_starts": outcomes.quick_starts.sum(axis=0),
        }

    @property
    def held(self) -> np.ndarray:
        """(hours, paths)."""
        return self.outcomes.failure < 0

    @property
    def reliability(self) -> float:
        """The chance that every hour of the day holds."""
        return float(self.share(self.daily["held"]))

    def share(self, holds: np.ndarray) -> np.ndarray:
        """Exactly 1 if all do, whatever the rounding of the weights."""
        return (1 - self.mean(~holds)).clip(min=0) * holds.any(axis=-1)

    def lower_bound(self, share: np.ndarray | float) -> np.ndarray:
        """Clopper and Pearson's, on the number of independent past days or members."""
        trials = self.labels.independent
        return lower_bound(np.asarray(share) * trials, trials, self.settings.validation.confidence)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return values @ self.labels.weights

    def sd(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)[..., None]) ** 2))

    def quantile(self, values: np.ndarray, level: float) -> np.ndarray:
        return np.quantile(values, level, axis=-1, weights=self.labels.weights, method="inverted_cdf")

    def tail(self, values: np.ndarray) -> np.ndarray:
        """(paths,): figures whose mean is the CVaR, the mean of the worst 1 - level of the days.

        VaR + max(value - VaR, 0) / (1 - level),  where VaR is the quantile at that level
        """
        level = self.settings.objectives.cvar or DEFAULT_CVAR
        value_at_risk = self.quantile(values, level)
        return value_at_risk + (values - value_at_risk).clip(min=0) / (1 - level)

    def standard_error(self, values: np.ndarray) -> float:
        """Of their mean. The paths of one past day or member count as one draw. NaN if there is only one."""
        of_groups = np.bincount(self.labels.groups, self.labels.weights * (values - self.mean(values)))
        groups = len(of_groups)
        return float(np.sqrt(of_groups @ of_groups * groups / (groups - 1))) if groups > 1 else np.nan

    def objective(self, name: str) -> float:
        values = self.daily[name]
        if self.settings.objectives.cvar:
            return float(self.mean(self.tail(values)))
        return float(self.mean(values) + self.day.whole.spread_weight * self.sd(values))
