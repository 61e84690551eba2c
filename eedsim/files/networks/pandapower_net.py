"""A pandapower net as a `Network`: its generators, their limits and their costs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.files.networks.faults import abridged, check_size, cut_off_note, raise_any
from eedsim.files.networks.pandapower_checks import check_net, in_service
from eedsim.grid.network import Generator, Network

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Table = Literal["ext_grid", "gen", "sgen"]
Row = dict[str, Any]

GENERATOR_TABLES: tuple[Table, ...] = ("ext_grid", "gen", "sgen")
CONTROLLERS_NOTE = "Controllers are not run: taps and set points stay as the network has them."

# Those of a net's user_pf_options that describe the network, rather than how to solve it.
_MODELLING_OPTIONS = {
    "consider_line_temperature",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "trafo3w_losses",
    "trafo_model",
    "voltage_depend_loads",
}


def describe_net(net: "pandapowerNet", label: str) -> Network:
    check_net(net, label)
    generators = _generators(net, label)
    unsupplied = _unsupplied_buses(net)
    notes = tuple(_notes(net, generators, unsupplied))
    net.bus.loc[sorted(unsupplied), "in_service"] = False
    net.user_pf_options = {key: value for key, value in net.user_pf_options.items() if key in _MODELLING_OPTIONS}
    return Network(
        label=label,
        net=net,
        generators=tuple(generator for generator in generators if generator.bus not in unsupplied),
        trafo_model="pi" if net.user_pf_options.get("trafo_model") == "pi" else "t",
        notes=notes,
    )


def _generators(net: "pandapowerNet", label: str) -> list[Generator]:
    rows = [(table, index, row) for table in GENERATOR_TABLES for index, row in _movable(net, table).items()]
    check_size(label, generators=len(rows))
    costs = _costs_by_element(net)
    generators, faults = [], Faults()
    for number, (table, index, row) in enumerate(rows, start=1):
        with faults.gathering():
            place = f"{label}, {table} {index}"
            generators.append(_generator(f"G{number}", table, index, row, costs[table, index], place))
    raise_any(abridged(faults))
    return generators


def _movable(net: "pandapowerNet", table: Table) -> dict[int, Row]:
    """The rows that a dispatch may move. An sgen is a given infeed unless it is marked controllable."""
    rows = in_service(net, table)
    if table == "sgen":
        rows = rows[rows.controllable.isin([True])] if "controllable" in rows else rows.iloc[:0]
    return rows.to_dict("index")


def _costs_by_element(net: "pandapowerNet") -> defaultdict[tuple[str, int], list[Row]]:
    costs = defaultdict(list)
    for table in (net.poly_cost, net.pwl_cost[net.pwl_cost.power_type == "p"]):
        for row in table.to_dict("records"):
            costs[row["et"], row["element"]].append(row)
    return costs


def _generator(name: str, table: Table, index: int, row: Row, costs: list[Row], place: str) -> Generator:
    if len(costs) > 1:
        raise InputError(f"{place}: has several costs in poly_cost and pwl_cost. Keep one.")
    is_piecewise = bool(costs) and "power_type" in costs[0]
    return Generator(
        name=name,
        table=table,
        index=index,
        bus=int(row["bus"]),
        p_mw=0.0 if table == "ext_grid" else float(row["p_mw"] * row["scaling"]),
        p_min_mw=_limit(row.get("min_p_mw")),
        p_max_mw=_limit(row.get("max_p_mw")),
        cost_polynomial=_polynomial(costs[0], place) if costs and not is_piecewise else (),
        cost_points=_points(costs[0], place) if is_piecewise else (),
    )


def _numbers(values: object) -> np.ndarray:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _limit(value: object) -> float:
    limit = _numbers(value)
    return limit.item() if limit.size == 1 and np.isfinite(limit) else np.nan


def _polynomial(cost: Row, place: str) -> tuple[float, ...]:
    coefficients = _numbers([cost.get(name) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")])
    if not np.isfinite(coefficients).all():
        raise InputError(f"{place}: a coefficient in poly_cost is not a number. Use 0 for a missing term.")
    return tuple(coefficients.tolist())


def _points(cost: Row, place: str) -> tuple[tuple[float, float], ...]:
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


def _unsupplied_buses(net: "pandapowerNet") -> set[int]:
    from pandapower.topology import create_nxgraph, unsupplied_buses

    # A dcline carries a set power, so it cannot balance what lies behind it.
    return {int(bus) for bus in unsupplied_buses(net, mg=create_nxgraph(net, include_dclines=False))}


def _notes(net: "pandapowerNet", generators: list[Generator], unsupplied: set[int]) -> Iterator[str]:
    if unsupplied:
        load = in_service(net, "load")
        load_mw = (load.p_mw * load.scaling)[load.bus.isin(unsupplied)].sum()
        stranded = [generator.name for generator in generators if generator.bus in unsupplied]
        yield cut_off_note(sorted(unsupplied), load_mw, stranded)
    if len(net.get("controller", ())):
        yield CONTROLLERS_NOTE
    if overruled := sorted(set(net.user_pf_options) - _MODELLING_OPTIONS):
        yield f"The scenario decides how to solve, so these user_pf_options are ignored: {', '.join(overruled)}."
