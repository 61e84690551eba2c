"""pandapower's cost tables, read as its `runopp` reads them."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim.errors import InputError

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Row = dict[str, Any]
Points = tuple[tuple[float, float], ...]


def costs_by_element(net: "pandapowerNet") -> defaultdict[tuple[str, int], list[Row]]:
    costs = defaultdict(list)
    for table in (net.poly_cost, net.pwl_cost[net.pwl_cost.power_type == "p"]):
        for row in table.to_dict("records"):
            costs[row["et"], row["element"]].append(row)
    return costs


def read_cost(costs: list[Row], sign: int, place: str) -> tuple[tuple[float, ...], Points]:
    """The polynomial or the points, by the injection. For a load or storage, `runopp` turns the whole curve's sign."""
    if len(costs) > 1:
        raise InputError(f"{place}: has several costs in poly_cost and pwl_cost. Keep one.")
    if not costs:
        return (), ()
    if "power_type" in costs[0]:
        return (), tuple((p_mw, sign * cost) for p_mw, cost in _points(costs[0], place))
    return tuple(sign * term + 0.0 for term in _polynomial(costs[0], place)), ()


def numbers(values: object) -> np.ndarray:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _polynomial(cost: Row, place: str) -> tuple[float, ...]:
    coefficients = numbers([cost.get(name) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")])
    if not np.isfinite(coefficients).all():
        raise InputError(f"{place}: a coefficient in poly_cost is not a number. Use 0 for a missing term.")
    return tuple(coefficients.tolist())


def _points(cost: Row, place: str) -> Points:
    """pandapower gives segments [from MW, to MW, slope], and extends the first through the origin."""
    segments = numbers(cost.get("points"))
    if segments.ndim == 2 and segments.shape[1] == 3 and np.isfinite(segments).all():
        lower, upper, slope = segments.T
        if (lower < upper).all() and np.allclose(lower[1:], upper[:-1]):
            values = np.cumsum([lower[0] * slope[0], *((upper - lower) * slope)])
            return tuple(zip([lower[0].item(), *upper.tolist()], values.tolist(), strict=True))
    raise InputError(
        f"{place}: its pwl_cost is not a curve. "
        "Give segments [from MW, to MW, cost per MW], each starting where the last one ends."
    )
