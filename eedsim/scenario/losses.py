"""A scenario's loss formula, and whether any network could have it."""

from collections.abc import Iterator, Sequence

import numpy as np

from eedsim.errors import listing
from eedsim.files.tables import Origin, read_loss_matrix
from eedsim.grid.formula import LossFormula
from eedsim.model.fleet import Fleet

# As shares of the demand. Transmission systems lose a few per cent.
_IMPOSSIBLE = 0.5
_MOST = 0.2
_LEAST = 2e-4
_USUAL_BASE_MW = 100
_ROUNDING = 0.02


def read_formula(source: Origin, names: Sequence[str], base_mw: float | None) -> LossFormula:
    return _in_mw(LossFormula(*read_loss_matrix(source, names)), base_mw or 1)


def impossible_losses(formula: LossFormula, fleet: Fleet, demand_mw: float, base_mw: float | None) -> str | None:
    """The fault of a formula that loses so much that no even dispatch delivers the demand."""
    totals = np.linspace(demand_mw, max(demand_mw, fleet.ranges.ceiling_mw.sum()), 20)
    dispatches = [fleet.proportional(total) for total in totals]
    delivered_mw = max(p_mw.sum() - _loss_mw(formula, p_mw) for p_mw in dispatches)
    if _loss_mw(formula, dispatches[0]) > _IMPOSSIBLE * demand_mw > 0 and delivered_mw < demand_mw:
        return _too_lossy(formula, dispatches[0], demand_mw, base_mw)
    return None


def odd_losses(formula: LossFormula, fleet: Fleet, demand_mw: float, base_mw: float | None) -> Iterator[str]:
    b, names, even_mw = formula.b, fleet.names, fleet.proportional(demand_mw)
    loss_mw = _loss_mw(formula, even_mw)
    if loss_mw > _MOST * demand_mw:
        yield _too_lossy(formula, even_mw, demand_mw, base_mw)
    elif loss_mw < 0:
        yield f"B gives negative losses, {loss_mw:.4g} MW, with the demand spread evenly. Check its signs."
    elif 0 < loss_mw < _LEAST * demand_mw:
        remedy = "If B is in 1/MW already, remove system.b_matrix_base_mw." if base_mw else "Check its powers of ten."
        yield f"B gives losses of only {loss_mw:.3g} MW, far less than any network has. {remedy}"
    uneven = np.argwhere(np.triu(abs(b - b.T) > _ROUNDING * np.maximum(abs(b), abs(b.T)) + 1e-9 * abs(b).max()))
    if len(uneven):
        filed = b * (base_mw or 1)
        pairs = (
            f"{names[i]},{names[j]} is {filed[i, j]:g} but {names[j]},{names[i]} is {filed[j, i]:g}" for i, j in uneven
        )
        yield f"B is not symmetric: {listing(pairs)}. The mean of each pair counts. Look for a lost sign or digit."
    if negative := [name for name, own in zip(names, np.diag(b), strict=True) if own < 0]:
        yield f"B is negative on its diagonal, at {listing(negative)}, as in no network. Check its signs."


def _too_lossy(formula: LossFormula, p_mw: np.ndarray, demand_mw: float, base_mw: float | None) -> str:
    finding = f"B gives losses of {_loss_mw(formula, p_mw):,.0f} MW on a demand of {demand_mw:,.0f} MW."
    rebased_mw = _loss_mw(_in_mw(formula, _USUAL_BASE_MW), p_mw)
    if base_mw is None and 0 < rebased_mw <= _MOST * demand_mw:
        return (
            f"{finding} It seems to be in per unit. If its base is {_USUAL_BASE_MW} MVA, set "
            f"system.b_matrix_base_mw = {_USUAL_BASE_MW}, and the losses are {rebased_mw:,.1f} MW."
        )
    return (
        f"{finding} B is read in 1/MW, or in per unit on system.b_matrix_base_mw. "
        "Look for a factor such as 1e-4 that its source prints before the matrix."
    )


def _in_mw(formula: LossFormula, base_mw: float) -> LossFormula:
    """loss / base = pᵀBp + B0·p + B00, with p = P / base."""
    return LossFormula(formula.b / base_mw, formula.b0, formula.b00 * base_mw)


def _loss_mw(formula: LossFormula, p_mw: np.ndarray) -> float:
    return float(p_mw @ formula.b @ p_mw + formula.b0 @ p_mw + formula.b00)
