"""A pandapower net as a `Network`: its generators, their limits and their costs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from eedsim.errors import Faults, InputError
from eedsim.grid.formats.faults import check_size
from eedsim.grid.formats.network import Generator, Network

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Table = Literal["ext_grid", "gen", "sgen"]
Points = tuple[tuple[float, float], ...]
GENERATOR_TABLES: tuple[Table, ...] = ("ext_grid", "gen", "sgen")


def describe_net(net: "pandapowerNet", label: str) -> Network:
    rows = [(table, index, row) for table in GENERATOR_TABLES for index, row in _running(net, table).items()]
    check_size(label, generators=len(rows))
    polynomials = _cost_rows(net.poly_cost)
    segments = _cost_rows(net.pwl_cost[net.pwl_cost.power_type == "p"])
    generators, faults = [], Faults()
    for number, (table, index, row) in enumerate(rows, start=1):
        place = f"{label}, {table} {index}"
        with faults.gathering():
            polynomial, piecewise = polynomials.get((table, index), []), segments.get((table, index), [])
            if len(polynomial) + len(piecewise) > 1:
                raise InputError(f"{place}: has several costs in poly_cost and pwl_cost. Keep one.")
            generators.append(
                Generator(
                    name=f"G{number}",
                    table=table,
                    index=index,
                    bus=int(row["bus"]),
                    p_mw=0.0 if table == "ext_grid" else float(row["p_mw"] * row["scaling"]),
                    p_min_mw=_limit(row.get("min_p_mw")),
                    p_max_mw=_limit(row.get("max_p_mw")),
                    cost_polynomial=_polynomial(polynomial[0], place) if polynomial else (),
                    cost_points=_points(piecewise[0], place) if piecewise else (),
                )
            )
    faults.raise_any()
    return Network(label, net, tuple(generators), notes=tuple(_notes(net)))


def _running(net: "pandapowerNet", table: Table) -> dict[int, dict[str, Any]]:
    """The rows that a dispatch may move. An sgen is a given infeed unless it is marked controllable."""
    rows = net[table]
    rows = rows[rows.in_service.astype(bool) & rows.bus.map(net.bus.in_service).astype(bool)]
    if table == "sgen":
        rows = rows[rows.controllable.isin([True])] if "controllable" in rows else rows.iloc[:0]
    return rows.to_dict("index")


def _limit(value: float | None) -> float:
    return float(value) if value is not None and pd.notna(value) and np.isfinite(value) else np.nan


def _cost_rows(costs: pd.DataFrame) -> dict[tuple[str, int], list[dict[str, Any]]]:
    rows: dict[tuple[str, int], list[dict[str, Any]]] = {}
    for row in costs.to_dict("records"):
        rows.setdefault((row["et"], row["element"]), []).append(row)
    return rows


def _polynomial(cost: dict[str, Any], place: str) -> tuple[float, ...]:
    coefficients = _numbers([cost.get(name) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")])
    if not np.isfinite(coefficients).all():
        raise InputError(f"{place}: a coefficient in poly_cost is not a number. Use 0 for a missing term.")
    return tuple(coefficients.tolist())


def _points(cost: dict[str, Any], place: str) -> Points:
    """pandapower gives segments [from MW, to MW, slope], and extends the first through the origin."""
    segments = _numbers(cost.get("points"))
    if segments.ndim == 2 and segments.shape[1] == 3 and np.isfinite(segments).all():
        lower, upper, slope = segments.T
        if (lower < upper).all() and np.allclose(lower[1:], upper[:-1]):
            values = np.cumsum([lower[0] * slope[0], *((upper - lower) * slope)])
            return tuple(zip([lower[0].item(), *upper.tolist()], values.tolist(), strict=True))
    raise InputError(
        f"{place}: its pwl_cost is not a curve. "
        "Give segments [from MW, to MW, cost per MW], each starting where the last one ends."
    )


def _numbers(values: object) -> np.ndarray:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _notes(net: "pandapowerNet") -> Iterator[str]:
    if len(net.get("controller", ())):
        yield "Controllers are not run: taps and set points stay as the network has them."
