"""A smooth stand-in for R, which is a count and so has no gradient.

Each guarded quantity gets a safety index T from its mean μ and sd σ, so that its risk is Φ(−T):

    Φ(−T) = Φ((low − μ)/σ) + Φ((μ − high)/σ)

The normal law only shapes the steps. How high T must be is found by counting real instances.
"""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from eedsim.evaluation import limits
from eedsim.evaluation.sensitivity import Estimate
from eedsim.formulation.problem import Problem

_FAR = 1e3  # in sd: stands for a limit that does not exist
_NEGLIGIBLE_RISK = 1e-5


class Safety:
    """Arrays are (guarded rows,)."""

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self._problem, self._estimate = problem, estimate
        low, high = (end[0, :, 0] for end in limits.guarded_limits(problem, estimate.nominal))
        mean, sd, _ = estimate.guarded
        self.sd = np.hypot(sd, limits.TOLERANCE / 10)
        room = np.array([mean - low, high - mean]) + limits.TOLERANCE
        self._sides = np.where(np.isfinite(room), room / self.sd, np.abs(room.min(axis=0)) / self.sd + _FAR)
        nearer = self._sides.min(axis=0)
        both = -ndtri_exp(np.minimum(np.logaddexp(*log_ndtr(-self._sides.clip(-6, 30))), -1e-12))
        self._one_sided = (nearer < -5) | (nearer > 20)
        self.index = np.where(self._one_sided, nearer, both)

    def gradients(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of T and of σ, each (rows, variables)."""
        of_mean, of_sd = self._estimate.guarded_gradients(rows)
        of_room = np.array([of_mean, -of_mean])
        if self._problem.band is not None:  # the band moves with the slack's plan
            slack, band = self._problem.fleet.slack, self._problem.band
            widening = band * np.sign(self._estimate.limited[slack])
            of_room[:, rows == 0] += np.multiply.outer([widening - 1, widening + 1], self._estimate.response[[slack]])
        sides, index = self._sides[:, rows], self.index[rows]
        blend = np.exp(np.minimum(index**2 - sides**2, 50) / 2)
        blend = np.where(self._one_sided[rows], sides == sides.min(axis=0), blend)
        of_sides = (of_room - sides[..., None] * of_sd) / self.sd[rows, None]
        return (blend[..., None] * of_sides).sum(axis=0), of_sd

    @property
    def unreliability(self) -> float:
        """1 − R, if the quantities failed independently."""
        return float(-np.expm1(-self._hazard))

    @property
    def unreliability_gradient(self) -> np.ndarray:
        return np.exp(-self._hazard) * self._hazard_gradient

    @property
    def log_risk(self) -> float:
        """Has the same minimum as `unreliability`, but a useful slope where R is near 0 or 1."""
        return float(np.log(self._hazard + _NEGLIGIBLE_RISK))

    @property
    def log_risk_gradient(self) -> np.ndarray:
        return self._hazard_gradient / (self._hazard + _NEGLIGIBLE_RISK)

    @cached_property
    def _hazard(self) -> float:
        return float(-log_ndtr(self.index.clip(-_FAR)).sum())

    @cached_property
    def _hazard_gradient(self) -> np.ndarray:
        rows = np.flatnonzero((self.index > -_FAR) & (self.index < 8))
        index = self.index[rows]
        return -np.exp(-(index**2) / 2 - log_ndtr(index)) / np.sqrt(2 * np.pi) @ self.gradients(rows)[0]
