"""The network's limits: branch ratings, bus voltages and generators' reactive power."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.case import running
from eedsim.grid.flows import Bounds
from eedsim.grid.network import Network

if TYPE_CHECKING:
    import pandas as pd

# A branch table's pairs of terminals. Each winding of a three-winding transformer has its own rating.
SIDES = {
    "line": [("from", "to")],
    "impedance": [("from", "to")],
    "trafo": [("hv", "lv")],
    "trafo3w": [("hv", "hv"), ("mv", "mv"), ("lv", "lv")],
}


@dataclass(frozen=True)
class Branch:
    label: str
    table: str
    index: int
    sides: tuple[str, str]
    rating_mva: float


@dataclass(frozen=True)
class VoltageLimit:
    bus: int
    low_pu: float
    high_pu: float


@dataclass(frozen=True)
class ReactiveLimit:
    """The generators on one bus hold its voltage together, so their limits add up."""

    bus: int
    generators: tuple[tuple[str, int], ...]  # (table, index)
    low_mvar: float
    high_mvar: float
    reference: bool

    @property
    def name(self) -> str:
        return f"bus {self.bus} reactive power"


@dataclass(frozen=True)
class Watch:
    """What the engines measure. By default, nothing."""

    branches: tuple[Branch, ...] = ()
    voltages: tuple[VoltageLimit, ...] = ()
    reactive: tuple[ReactiveLimit, ...] = ()
    switched: tuple[ReactiveLimit, ...] = ()  # held by turning the bus from PV to PQ
    monitored: tuple[Branch, ...] = ()  # the terms of the security index

    @property
    def bounds(self) -> Bounds:
        rows = [
            *((f"branch {branch.label} loading", "%", -np.inf, 100.0) for branch in self.branches),
            *((f"bus {v.bus} voltage", "pu", v.low_pu, v.high_pu) for v in self.voltages),
            *((q.name, "Mvar", q.low_mvar, q.high_mvar) for q in self.reactive),
        ]
        return Bounds(*zip(*rows, strict=True))


def rated_branches(network: Network) -> tuple[Branch, ...]:
    return tuple(
        branch
        for table, pairs in SIDES.items()
        for sides in pairs
        for branch in _branches(network, table, sides)
        if 0 < branch.rating_mva < np.inf
    )


def voltage_limits(network: Network) -> tuple[VoltageLimit, ...]:
    buses = network.net.bus[network.net.bus.in_service.to_numpy(bool)]
    limits = zip(buses.index, _column(buses, "min_vm_pu", -np.inf), _column(buses, "max_vm_pu", np.inf), strict=True)
    return tuple(VoltageLimit(int(bus), low, high) for bus, low, high in limits if low > 0 or high < np.inf)


def reactive_limits(network: Network, node_of: Mapping[int, int]) -> tuple[ReactiveLimit, ...]:
    """`node_of` gives buses that closed switches join the same number."""
    by_node = defaultdict(list)
    for table in ("ext_grid", "gen"):
        rows = running(network, table)
        low, high = _column(rows, "min_q_mvar", -np.inf), _column(rows, "max_q_mvar", np.inf)
        for k, (index, bus) in enumerate(rows.bus.items()):
            reference = table == "ext_grid" or bool(rows.slack[index])
            by_node[node_of[bus]].append((int(bus), (table, int(index)), low[k], high[k], reference))
    groups = (zip(*members, strict=True) for members in by_node.values())
    limits = (ReactiveLimit(bus[0], who, sum(low), sum(high), any(ref)) for bus, who, low, high, ref in groups)
    return tuple(limit for limit in limits if limit.low_mvar > -np.inf or limit.high_mvar < np.inf)


def _branches(network: Network, table: str, sides: tuple[str, str]) -> Iterator[Branch]:
    net = network.net
    rows = net[table][net[table].in_service.to_numpy(bool)]
    winding = f" {sides[0]}" if table == "trafo3w" else ""
    labels = rows["label"] if "label" in rows else [f"{table} {index}{winding}" for index in rows.index]
    ratings = _column(rows, "rating_mva", _own_rating(network, table, rows, sides[0]))
    for index, label, rating in zip(rows.index, labels, ratings, strict=True):
        yield Branch(str(label), table, int(index), sides, float(rating))


def _own_rating(network: Network, table: str, rows: "pd.DataFrame", side: str) -> np.ndarray:
    """The rating that pandapower's columns imply, in MVA at nominal voltage."""
    if table == "line":
        rating = np.sqrt(3) * network.net.bus.vn_kv.loc[rows.from_bus].to_numpy() * _column(rows, "max_i_ka", np.inf)
    else:
        rating = _column(rows, {"trafo": "sn_mva", "trafo3w": f"sn_{side}_mva"}.get(table, ""), np.inf)
    derating = _column(rows, "df", 1.0) * _column(rows, "max_loading_percent", 100.0) / 100
    return rating * _column(rows, "parallel", 1.0) * derating


def _column(rows: "pd.DataFrame", name: str, default: float | np.ndarray) -> np.ndarray:
    values = rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.full(len(rows), np.nan)
    return np.where(np.isnan(values), default, values)
