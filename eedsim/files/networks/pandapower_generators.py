"""What a dispatch may move in a pandapower net, and within which limits."""

from typing import TYPE_CHECKING

import numpy as np

from eedsim.errors import Faults, InputError
from eedsim.files.networks.faults import abridged, check_size, raise_any
from eedsim.files.networks.pandapower_checks import in_service
from eedsim.files.networks.pandapower_costs import Row, costs_by_element, numbers, read_cost
from eedsim.grid.elements import column
from eedsim.grid.network import NO_LIMIT_MW, Capability, Generator, Table

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_LETTERS: dict[str, tuple[Table, ...]] = {"G": ("ext_grid", "gen", "sgen"), "L": ("load",), "S": ("storage",)}


def read_generators(net: "pandapowerNet", label: str) -> list[Generator]:
    rows = [
        (f"{letter}{number}", *found)
        for letter, tables in _LETTERS.items()
        for number, found in enumerate(
            ((table, index, row) for table in tables for index, row in _movable(net, table).items()), start=1
        )
    ]
    check_size(label, generators=len(rows))
    costs, generators, faults = costs_by_element(net), [], Faults()
    for name, table, index, row in rows:
        with faults.gathering():
            generators.append(
                _generator(net, name, table, index, row, costs[table, index], f"{label}, {table} {index}")
            )
    raise_any(abridged(faults))
    return generators


def settle_limits(net: "pandapowerNet", generators: list[Generator], label: str) -> None:
    """Write into the usual columns what other columns imply: generators' voltage limits, and capability curves."""
    gens = in_service(net, "gen")
    for name, tighter in (("min_vm_pu", np.fmax), ("max_vm_pu", np.fmin)):
        for bus, limit in zip(gens.bus, column(gens, name, np.nan), strict=True):
            if 0 < limit < 2:  # pandapower writes 0 and 2 for "none"
                net.bus.loc[bus, name] = tighter(limit, column(net.bus.loc[[bus]], name, np.nan).item())
    static = {each.index: each for each in generators if each.table == "sgen"}
    for table in ("gen", "sgen"):
        for index, row in in_service(net, table).to_dict("index").items():
            if curve := _capability(net, row, f"{label}, {table} {index}"):
                unit = static.get(index) if table == "sgen" else None
                limits = curve.throughout(unit.p_min_mw, unit.p_max_mw) if unit else curve.at(row["p_mw"])
                net[table].loc[index, ["min_q_mvar", "max_q_mvar"]] = limits


def is_movable(table: str, row: Row) -> bool:
    """An sgen, a load or storage is given unless it is marked controllable."""
    return table in ("ext_grid", "gen") or bool(numbers(row.get("controllable")) == 1)


def _movable(net: "pandapowerNet", table: Table) -> dict[int, Row]:
    return {index: row for index, row in in_service(net, table).to_dict("index").items() if is_movable(table, row)}


def _generator(
    net: "pandapowerNet", name: str, table: Table, index: int, row: Row, costs: list[Row], place: str
) -> Generator:
    sign, controllable = -1 if table in ("load", "storage") else 1, numbers(row.get("controllable"))
    p_mw = 0.0 if table == "ext_grid" else sign * float(row["p_mw"] * row["scaling"])
    limits = [sign * _limit(row.get(end)) + 0.0 for end in ("min_p_mw", "max_p_mw")][::sign]
    fixed = table == "gen" and bool(controllable == 0)
    polynomial, points = read_cost(costs, sign, place)
    return Generator(
        name=name,
        table=table,
        index=index,
        bus=int(row["bus"]),
        p_mw=p_mw,
        p_min_mw=p_mw if fixed else limits[0],
        p_max_mw=p_mw if fixed else limits[1],
        cost_polynomial=polynomial if costs or (sign > 0 and not fixed) else (0.0,),
        cost_points=points,
        capability=_capability(net, row, place) if table in ("gen", "sgen") else None,
        fixed_output=fixed,
        fixed_voltage=fixed or (table == "ext_grid" and bool(controllable != 1)),
        external=table == "ext_grid" or bool(row.get("slack")),
    )


def _limit(value: object) -> float:
    limit = numbers(value)
    return limit.item() if limit.size == 1 and abs(limit) < NO_LIMIT_MW else np.nan


def _capability(net: "pandapowerNet", row: Row, place: str) -> Capability | None:
    """From the characteristic that pandapower's load flow reads, or else from the table that it is made from."""
    if numbers(row.get("reactive_capability_curve")) != 1:
        return None
    number = row.get("id_q_capability_characteristic")
    try:
        if "q_capability_characteristic" in net:
            low, high = net.q_capability_characteristic.loc[number, ["q_min_characteristic", "q_max_characteristic"]]
            points = numbers([low.x_vals, low.y_vals, high(low.x_vals)])
        else:
            table = net.q_capability_curve_table
            points = numbers(table[table.id_q_capability_curve == number][["p_mw", "q_min_mvar", "q_max_mvar"]]).T
    except (AttributeError, KeyError, TypeError, ValueError):
        points = np.array(np.nan)
    if points.size and np.isfinite(points).all() and (np.diff(points[0]) > 0).all() and (points[1] <= points[2]).all():
        return Capability(*map(tuple, points.tolist()))
    raise InputError(
        f"{place}: its capability curve {number} is missing, or is no curve. In q_capability_curve_table, "
        "give it points of rising p_mw, each with q_min_mvar at most q_max_mvar."
    )
