"""Balancing without a load flow: no losses, or Kron's formula  loss = PᵀBP + B0·P + B00."""

from dataclasses import dataclass, replace

import numpy as np

from eedsim.grid.flows import Flows, SetPoints
from eedsim.model.response import SETTLED_MW, Response
from eedsim.model.trips import Trips

_MOST_ROUNDS = 100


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
    response: Response
    formula: LossFormula | None = None

    @property
    def units(self) -> int:
        return len(self.response.supply)

    @property
    def seconds_per_flow(self) -> float:
        return 2e-8 * self.units

    def solve(
        self, set_points: SetPoints, disturbances: np.ndarray | None = None, trips: Trips | None = None
    ) -> tuple[Flows, Flows]:
        units = self.units
        disturbances = np.ones((units + len(self.demands_mw), 0)) if disturbances is None else disturbances
        slack_only = np.broadcast_to(np.arange(units) == self.slack, set_points.p_mw.shape)
        scheduled = np.ascontiguousarray(np.where(slack_only, 0.0, set_points.p_mw))[..., None]
        nominal = self._balance(scheduled, self.demands_mw.sum(keepdims=True), slack_only.astype(float)[..., None])
        demand_mw = (self.demands_mw[:, None] * disturbances[units:]).sum(axis=0)
        planned = np.where(nominal.converged[:, None], nominal.p_mw, np.nan)
        p_mw = self.response.before_balancing(planned, disturbances[:units])
        participation = np.ascontiguousarray(set_points.participation)[..., None]
        if trips:
            p_mw, participation = p_mw * ~trips.units, trips.participation(set_points.participation)
        flows = self._balance(p_mw, demand_mw, participation)
        if self.response.stops_mw is not None:
            flows = self._from_reserves(p_mw, demand_mw, participation, flows)
        return nominal, replace(flows, trips=trips) if trips else flows

    def voltages(self, set_points: SetPoints, trip: Trips | None = None, drawn: np.ndarray | None = None) -> None:
        return None

    def _from_reserves(self, p_mw: np.ndarray, demand_mw: np.ndarray, participation: np.ndarray, flows: Flows) -> Flows:
        """From the shared balance. Handing on what passes a limit changes the losses a little, so it is repeated."""
        imbalance = (flows.p_mw - p_mw).sum(axis=1)
        for _ in range(_MOST_ROUNDS):
            outputs = self.response.balanced(p_mw, participation, imbalance)
            flows = self._balance(outputs, demand_mw, participation)
            lacking = np.where(flows.converged, (flows.p_mw - outputs).sum(axis=1), 0.0)
            if not (unsettled := abs(lacking) > 10 * SETTLED_MW).any():
                break
            imbalance += lacking * unsettled
        return flows

    def _balance(self, p_mw: np.ndarray, demand_mw: np.ndarray, part: np.ndarray) -> Flows:
        """Find the imbalance δ at which P + part·δ covers the demand and its own losses."""
        shortfall = demand_mw + self.fixed_mw - p_mw.sum(axis=1)
        imbalance = shortfall if self.formula is None else _with_losses(self.formula, p_mw, part, shortfall)
        converged = np.isfinite(imbalance)
        return Flows(
            converged=converged,
            p_mw=np.where(converged[:, None], p_mw + part * imbalance[:, None], 0.0),
            loss_mw=np.where(converged, imbalance - shortfall, 0.0),
            security=np.zeros_like(shortfall),
            watched=np.zeros((len(p_mw), 0, p_mw.shape[2])),
        )


def _with_losses(formula: LossFormula, p_mw: np.ndarray, part: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """The smaller root of a·δ² − b·δ + c = 0; NaN where losses would outgrow any output."""
    gradient = (formula.b + formula.b.T) @ part
    a = (gradient * part).sum(axis=1) / 2
    b = 1 - (formula.b0[:, None] * part).sum(axis=1) - (gradient * p_mw).sum(axis=1)
    c = shortfall + ((formula.b @ p_mw + formula.b0[:, None]) * p_mw).sum(axis=1) + formula.b00
    with np.errstate(invalid="ignore", divide="ignore"):
        return 2 * c / (b + np.sqrt(b * b - 4 * a * c))
