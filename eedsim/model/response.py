"""How the units' outputs come about in an instance: what each has to give, and who takes the imbalance."""

from dataclasses import dataclass

import numpy as np

# What a unit's disturbance is: a factor on its plan; the MW that are there, of which the plan is a cap;
# or the MW that are there and must be taken.
PLANNED, CURTAILABLE, MUST_TAKE = range(3)

SETTLED_MW = 1e-10


@dataclass(frozen=True)
class Response:
    supply: np.ndarray  # (units,): one of the three above
    stops_mw: np.ndarray | None = None  # (low or high, units): under "reserves". Infinite for a unit that holds none

    def before_balancing(self, plan_mw: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """For plans (…, units, 1) and the units' disturbances (units, instances)."""
        p_mw = plan_mw * drawn
        if self.supply.any():
            supply = self.supply[:, None]
            p_mw = np.where(supply == PLANNED, p_mw, np.where(supply == MUST_TAKE, drawn, np.minimum(plan_mw, drawn)))
        return self.stopped(p_mw)

    def follows_plan(self, plan_mw: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """The slope of `before_balancing` by the plan, limits aside. A plan that cannot change has the slope 1."""
        supply = self.supply[:, None]
        return np.where(supply == PLANNED, drawn, (supply == MUST_TAKE) | (plan_mw <= drawn))

    def stopped(self, p_mw: np.ndarray) -> np.ndarray:
        """Outputs (…, units, instances), with none beyond its stop."""
        return p_mw if self.stops_mw is None else p_mw.clip(*self.stops_mw[..., None])

    def balanced(self, p_mw: np.ndarray, part: np.ndarray, imbalance_mw: np.ndarray) -> np.ndarray:
        """Outputs (dispatches, units, instances) that are `imbalance_mw` (dispatches, instances) higher in all.

        `part` holds the participation factors, in a shape that broadcasts to the outputs'.
        Pᵤ = clip(Pᵤ + αᵤ·δ). The sum is concave in |δ|, so Newton's method reaches δ from below, and stops
        more units in each step. What is left once all have stopped is put on top, so that it shows.
        """
        level = np.zeros_like(imbalance_mw)
        if self.stops_mw is None:
            return p_mw + part * imbalance_mw[:, None]
        low, high = self.stops_mw[..., None]
        for _ in range(len(self.supply) + 1):
            given = np.where(part > 0, self.stopped(p_mw + part * level[:, None]), p_mw)
            left = imbalance_mw - (given - p_mw).sum(axis=1)
            moving = (part * np.where(imbalance_mw[:, None] > 0, given < high, given > low)).sum(axis=1)
            if not (more := (abs(left) > SETTLED_MW) & (moving > 0)).any():
                break
            level += np.divide(left, moving, out=np.zeros_like(left), where=more)
        return given + part * left[:, None]
