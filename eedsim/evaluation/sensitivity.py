"""One dispatch's statistics on a sample, with their gradients.

Differencing the whole sample would cost one pass for each unit. Instead the values come from one
pass of AC load flows, and their gradients from the chain rule, instance by instance, with the
network's response S = ∂y/∂P taken from the nominal case. For any quantity y and unit u,

    dyᵢ/dxᵤ = Sᵧᵤ·gᵢᵤ + (Sᵧ·w)·dδᵢ/dxᵤ        dδᵢ/dxᵤ = Sₛᵤ·(gᵢᵤ − 1) / (wₛ − Sₛ·w)

where g are the draws on the outputs, w the shares, δ the imbalance and s the slack. Without
uncertainty this is exact; with it, it neglects how S varies between instances.
"""

from functools import cached_property

import numpy as np

from eedsim.evaluation import limits
from eedsim.evaluation.evaluator import QUANTITIES, Evaluator
from eedsim.grid.flows import Flows
from eedsim.model.sampling import SampleSet

_STEP_MW = 0.01


class Estimate:
    """Gradients are with respect to `fleet.variables`, and are worked out when first asked for."""

    def __init__(self, evaluator: Evaluator, p_mw: np.ndarray, sample: SampleSet) -> None:
        self._evaluator, self._problem, self._p_mw = evaluator, evaluator.problem, p_mw
        self._pages = [evaluator.page(sample, page) for page in sample.pages] or [evaluator.nominal]
        solved = [self._problem.engine.solve(p_mw[None], page.factors) for page in self._pages]
        self.nominal = solved[0][0]
        self._flows = [flows for _, flows in solved] if sample.size else [self.nominal]
        converged = np.concatenate([flows.converged[0] for flows in self._flows])
        self._weights = converged / max(converged.sum(), 1)
        self.solved = bool(converged.any())
        self.load_flows = len(solved) + sample.size

    @cached_property
    def limited(self) -> np.ndarray:
        """The nominal value of each row of `limits.bounds`."""
        return _limited(self.nominal)[0]

    @cached_property
    def response(self) -> np.ndarray:
        """S: the gradient of `limited`, (rows, variables)."""
        probed, _ = self._problem.engine.solve(self._probes)
        self.load_flows += len(self._probes)
        return ((_limited(probed) - self.limited) * probed.converged / _STEP_MW).T

    def objective(self, name: str) -> float:
        return float(self._risk_adjusted(self._quantities[QUANTITIES.index(name)], self._weights))

    def objective_gradient(self, name: str) -> np.ndarray:
        if self._problem.fleet.curves(name) is None:
            return self._differenced(QUANTITIES.index(name))
        _, _, pull = _moments(self._quantities[QUANTITIES.index(name)], self._weights)
        pages = zip(self._pages, self._flows, strict=True)
        slopes = np.hstack([getattr(page, name).slope(flows.p_mw[0]) for page, flows in pages])
        slopes *= self._weights + self._problem.spread_weight * pull
        response = self.response[: len(slopes)]
        return self._chain(response.T @ slopes, (response @ self._shares) @ slopes)

    @cached_property
    def guarded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `_moments` of each of `limits.guarded_rows`."""
        return _moments(np.hstack([limits.guarded_values(self._problem, f)[0] for f in self._flows]), self._weights)

    def guarded_gradients(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of the mean and of the sd of some guarded rows, each (rows, variables)."""
        response = self.response[limits.guarded_rows(self._problem)[rows]]
        shared = (response @ self._shares)[:, None]
        mean, sd = (
            response * (weights @ self._draws.T) + shared * (weights @ self._imbalance_gradient.T)
            for weights in (self._weights, self.guarded[2][rows])
        )
        return mean, sd

    @cached_property
    def _quantities(self) -> np.ndarray:
        pages = zip(self._pages, self._flows, strict=True)
        return np.hstack([self._evaluator.quantities(flows, page)[0] for page, flows in pages])

    @cached_property
    def _probes(self) -> np.ndarray:
        return self._p_mw + _STEP_MW * np.eye(len(self._p_mw))[self._problem.fleet.variables]

    @cached_property
    def _shares(self) -> np.ndarray:
        return self._problem.fleet.share[self._problem.fleet.variables]

    @cached_property
    def _draws(self) -> np.ndarray:
        """g, (variables, instances)."""
        variables = self._problem.fleet.variables
        draws = np.hstack([page.factors[variables] for page in self._pages])
        return draws if draws.size else np.ones((len(variables), 1))

    @cached_property
    def _imbalance_gradient(self) -> np.ndarray:
        fleet = self._problem.fleet
        of_slack = self.response[fleet.slack]
        taken_by_others = 1 - fleet.share[fleet.slack] - self._shares.sum()  # by units with nothing to choose
        divisor = fleet.share[fleet.slack] - of_slack @ self._shares + taken_by_others
        return (of_slack / divisor)[:, None] * (self._draws - 1)

    def _chain(self, by_output: np.ndarray, by_imbalance: np.ndarray) -> np.ndarray:
        return np.einsum("ui,ui->u", by_output, self._draws) + self._imbalance_gradient @ by_imbalance

    def _differenced(self, row: int) -> np.ndarray:
        """For losses and line loading, whose spread comes from the very variation of S: on the first page."""
        page = self._pages[0]
        values = []
        for nominal, flows in self._evaluator.solve(np.vstack([self._p_mw, self._probes]), page):
            flows = flows if page.factors.size else nominal
            weights = flows.converged / np.maximum(flows.converged.sum(axis=1, keepdims=True), 1)
            values.append(self._risk_adjusted(self._evaluator.quantities(flows, page)[:, row], weights))
            self.load_flows += flows.converged.size
        here, *probed = np.concatenate(values)
        return (np.array(probed) - here) / _STEP_MW

    def _risk_adjusted(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean, sd, _ = _moments(values, weights)
        return mean + self._problem.spread_weight * sd


def _limited(nominal: Flows) -> np.ndarray:
    return np.hstack([nominal.p_mw[..., 0], nominal.watched[..., 0]])


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and sd along the last axis, and each instance's pull on the sd, ∂sd/∂valueᵢ."""
    mean = np.einsum("...i,...i->...", values, weights)
    deviation = values - mean[..., None]
    pull = deviation * weights
    sd = np.sqrt(np.einsum("...i,...i->...", pull, deviation) + 1e-24)
    pull /= sd[..., None]
    return mean, sd, pull
