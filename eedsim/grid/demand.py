"""What draws power, and how much at nominal voltage."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.elements import column, running
from eedsim.grid.network import Network

if TYPE_CHECKING:
    import pandas as pd

LOADS = ("load", "motor", "asymmetric_load", "ward", "xward")  # of a ward, the part at constant power
INFEEDS = ("sgen", "asymmetric_sgen")


def scaled_columns(table: str) -> list[str]:
    """Those to multiply, so that a row's power grows by that factor."""
    return ["ps_mw", "qs_mvar"] if table.endswith("ward") else ["scaling"]


def power_mva(table: str, rows: "pd.DataFrame") -> np.ndarray:
    """Complex, and in the table's own direction."""
    if table.endswith("ward"):
        return column(rows, "ps_mw", 0) + 1j * column(rows, "qs_mvar", 0)
    if table == "motor":
        p_mw = (
            column(rows, "pn_mech_mw", 0) * column(rows, "loading_percent", 0) / column(rows, "efficiency_percent", 1)
        )
        power = p_mw * (1 + 1j * np.sqrt(np.maximum(column(rows, "cos_phi", 1) ** -2 - 1, 0)))
    else:
        phases = ("_a", "_b", "_c") if table.startswith("asymmetric") else ("",)
        power = np.sum([column(rows, f"p{x}_mw", 0) + 1j * column(rows, f"q{x}_mvar", 0) for x in phases], axis=0)
    return power * column(rows, "scaling", 1)


def load_mw(network: Network) -> float:
    """All the loads, the dispatchable ones at their set points."""
    dispatchable = sum(-generator.p_mw for generator in network.generators if generator.q_per_p is not None)
    return float(sum(power_mva(table, running(network, table)).real.sum() for table in LOADS) + dispatchable)


def impedance_draw_mw(network: Network) -> float:
    """By shunts and wards."""
    shunts, net = running(network, "shunt"), network.net
    p_mw, bus_kv = shunts.p_mw * shunts.step, net.bus.vn_kv[shunts.bus].to_numpy(float)
    for row in shunts[column(shunts, "step_dependency_table", 0) > 0].itertuples():
        steps = net.shunt_characteristic_table
        p_mw[row.Index] = steps.p_mw[
            (steps.id_characteristic == row.id_characteristic_table) & (steps.step == row.step)
        ].sum()
    wards = sum(running(network, table).pz_mw.sum() for table in ("ward", "xward"))
    return float((p_mw * (bus_kv / column(shunts, "vn_kv", bus_kv)) ** 2).sum() + wards)


def dc_loss_mw(network: Network) -> float:
    links = running(network, "dcline")
    return float((links.p_mw.abs() * links.loss_percent / 100 + links.loss_mw).sum())


def with_loads_scaled(network: Network, factor: float) -> Network:
    """A dispatchable load's limits grow with it."""
    net, generators = copy.deepcopy(network.net), list(network.generators)
    for table in LOADS:
        net[table][scaled_columns(table)] *= factor
    for k, load in enumerate(generators):
        if load.is_load:
            generators[k] = replace(
                load, p_mw=load.p_mw * factor, p_min_mw=load.p_min_mw * factor, p_max_mw=load.p_max_mw * factor
            )
            rows = net[load.table]
            limits = rows.columns.intersection(["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"])
            rows.loc[load.index, [*limits, *["scaling"] * (load.table == "sgen")]] *= factor
    return replace(network, net=net, generators=tuple(generators))
