"""The network's limits: branch ratings, bus voltages, generators' reactive power and angle differences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eedsim.grid.case import column, running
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


class Limit(NamedTuple):
    """A named quantity, and the range within which it must stay."""

    name: str
    kind: str  # the key of [constraints] that enforces it, or "units"
    symbol: str  # of its unit of measure
    low: float
    high: float


@dataclass(frozen=True)
class Branch:
    label: str
    table: str
    index: int
    sides: tuple[str, str]
    rating_mva: float

    @property
    def limit(self) -> Limit:
        return Limit(f"branch {self.label} loading", "branches", "%", -np.inf, 100.0)


@dataclass(frozen=True)
class VoltageLimit:
    bus: int
    low_pu: float
    high_pu: float

    @property
    def limit(self) -> Limit:
        return Limit(f"bus {self.bus} voltage", "voltages", "pu", self.low_pu, self.high_pu)


@dataclass(frozen=True)
class ReactiveLimit:
    """The generators on one bus hold its voltage together, so their limits add up."""

    bus: int
    generators: tuple[tuple[str, int], ...]  # (table, index)
    low_mvar: float
    high_mvar: float
    reference: bool

    @property
    def limit(self) -> Limit:
        return Limit(f"bus {self.bus} reactive power", "reactive", "Mvar", self.low_mvar, self.high_mvar)


@dataclass(frozen=True)
class AngleLimit:
    """On the voltage angle at a branch's first bus, less that at its second."""

    label: str
    buses: tuple[int, int]
    low_degree: float
    high_degree: float

    @property
    def limit(self) -> Limit:
        return Limit(f"branch {self.label} angle", "angles", "degrees", self.low_degree, self.high_degree)


@dataclass(frozen=True)
class Watch:
    """What the engines measure. By default, nothing."""

    branches: tuple[Branch, ...] = ()
    voltages: tuple[VoltageLimit, ...] = ()
    reactive: tuple[ReactiveLimit, ...] = ()
    angles: tuple[AngleLimit, ...] = ()
    switched: tuple[ReactiveLimit, ...] = ()  # held by turning the bus from PV to PQ
    monitored: tuple[Branch, ...] = ()  # the terms of the security index

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        """In the order in which the engines report them."""
        return tuple(
            each.limit for group in (self.branches, self.voltages, self.reactive, self.angles) for each in group
        )


def all_branches(network: Network) -> tuple[Branch, ...]:
    """Those in service. An unrated one has an infinite rating."""
    return tuple(
        branch for table, pairs in SIDES.items() for sides in pairs for branch in _branches(network, table, sides)
    )


def rated_branches(network: Network) -> tuple[Branch, ...]:
    return tuple(branch for branch in all_branches(network) if branch.rating_mva < np.inf)


def angle_limits(network: Network) -> tuple[AngleLimit, ...]:
    net, limits = network.net, []
    for table in ("line", "impedance", "trafo"):
        [sides] = SIDES[table]
        rows = net[table][net[table].in_service.to_numpy(bool)]
        buses = rows[[f"{side}_bus" for side in sides]].to_numpy(int)
        low, high = column(rows, "min_angle_degree", -np.inf), column(rows, "max_angle_degree", np.inf)
        limited = (np.isfinite(low) | np.isfinite(high)) & np.isin(buses, net.bus.index[net.bus.in_service]).all(axis=1)
        limits += [
            AngleLimit(branch.label, (int(buses[k, 0]), int(buses[k, 1])), low[k], high[k])
            for k, branch in enumerate(_branches(network, table, sides))
            if limited[k]
        ]
    return tuple(limits)


def voltage_limits(network: Network) -> tuple[VoltageLimit, ...]:
    buses = network.net.bus[network.net.bus.in_service.to_numpy(bool)]
    limits = zip(buses.index, column(buses, "min_vm_pu", -np.inf), column(buses, "max_vm_pu", np.inf), strict=True)
    return tuple(VoltageLimit(int(bus), low, high) for bus, low, high in limits if low > 0 or high < np.inf)


def reactive_limits(network: Network, node_of: Mapping[int, int]) -> tuple[ReactiveLimit, ...]:
    """`node_of` gives buses that closed switches join the same number."""
    by_node = defaultdict(list)
    for table in ("ext_grid", "gen"):
        rows = running(network, table)
        low, high = column(rows, "min_q_mvar", -np.inf), column(rows, "max_q_mvar", np.inf)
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
    ratings = column(rows, "rating_mva", _own_rating(network, table, rows, sides[0]))
    for index, label, rating in zip(rows.index, labels, ratings, strict=True):
        yield Branch(str(label), table, int(index), sides, float(rating) if rating > 0 else np.inf)


def _own_rating(network: Network, table: str, rows: "pd.DataFrame", side: str) -> np.ndarray:
    """The rating that pandapower's columns imply, in MVA at nominal voltage."""
    if table == "line":
        rating = np.sqrt(3) * network.net.bus.vn_kv.loc[rows.from_bus].to_numpy() * column(rows, "max_i_ka", np.inf)
    else:
        rating = column(rows, {"trafo": "sn_mva", "trafo3w": f"sn_{side}_mva"}.get(table, ""), np.inf)
    derating = column(rows, "df", 1.0) * column(rows, "max_loading_percent", 100.0) / 100
    return rating * column(rows, "parallel", 1.0) * derating
