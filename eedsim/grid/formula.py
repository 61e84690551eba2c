"""Balancing without a load flow: no losses, or Kron's formula  loss = PᵀBP + B0·P + B00."""

from dataclasses import dataclass

import numpy as np

from eedsim.grid.flows import Flows


@dataclass(frozen=True)
class LossFormula:
    b: np.ndarray  # (units, units), 1/MW
    b0: np.ndarray  # (units,)
    b00: float  # MW


@dataclass(frozen=True)
class FormulaEngine:
    demands_mw: np.ndarray  # (demands,): loads positive, static generators negative
    fixed_mw: float  # further demand that is never drawn
    slack: int
    share: np.ndarray
    formula: LossFormula | None = None

    @property
    def seconds_per_flow(self) -> float:
        return 2e-8 * len(self.share)

    def solve(self, p_mw: np.ndarray, factors: np.ndarray | None = None) -> tuple[Flows, Flows]:
        units = len(self.share)
        factors = np.ones((units + len(self.demands_mw), 0)) if factors is None else factors
        slack_only = np.arange(units) == self.slack
        scheduled = np.ascontiguousarray(np.where(slack_only, 0.0, p_mw))[..., None]
        nominal = self._balance(scheduled, self.demands_mw.sum(keepdims=True), slack_only.astype(float))
        demand_mw = (self.demands_mw[:, None] * factors[units:]).sum(axis=0)
        planned = np.where(nominal.converged[:, None], nominal.p_mw, np.nan)
        return nominal, self._balance(planned * factors[:units], demand_mw, self.share)

    def _balance(self, p_mw: np.ndarray, demand_mw: np.ndarray, share: np.ndarray) -> Flows:
        """Find the imbalance δ at which P + share·δ covers the demand and its own losses."""
        shortfall = demand_mw + self.fixed_mw - p_mw.sum(axis=1)
        imbalance = shortfall if self.formula is None else _with_losses(self.formula, p_mw, share, shortfall)
        converged = np.isfinite(imbalance)
        return Flows(
            converged=converged,
            p_mw=np.where(converged[:, None], p_mw + share[:, None] * imbalance[:, None], 0.0),
            loss_mw=np.where(converged, imbalance - shortfall, 0.0),
            security=np.zeros_like(shortfall),
            watched=np.zeros((len(p_mw), 0, p_mw.shape[2])),
        )


def _with_losses(formula: LossFormula, p_mw: np.ndarray, share: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """The smaller root of a·δ² − b·δ + c = 0; NaN where losses would outgrow any output."""
    gradient = (formula.b + formula.b.T) @ share
    a = share @ formula.b @ share
    b = 1 - formula.b0 @ share - (gradient[:, None] * p_mw).sum(axis=1)
    c = shortfall + ((formula.b @ p_mw + formula.b0[:, None]) * p_mw).sum(axis=1) + formula.b00
    with np.errstate(invalid="ignore", divide="ignore"):
        return 2 * c / (b + np.sqrt(b * b - 4 * a * c))
