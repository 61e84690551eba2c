"""The network's limits: branch ratings, bus voltages, generators' reactive power and angle differences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.elements import column
from eedsim.grid.limit import Limit
from eedsim.grid.network import Network
from eedsim.grid.reactive import ReactiveGauge, ReactiveLimit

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
    rating_mva: float  # at nominal voltage
    current_ratings: tuple[float, float] | None = None  # if it is rated by current: the MVA at each side, at 1 pu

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

    def with_reactive(self, limits: tuple[ReactiveLimit, ...], rule: str) -> "Watch":
        """By `constraints.reactive`. A reference bus cannot give up its voltage, so it is checked instead."""
        switched = tuple(limit for limit in limits if rule == "switch" and not limit.reference)
        checked = tuple(limit for limit in limits if rule == "check" or (rule == "switch" and limit.reference))
        return replace(self, reactive=checked, switched=switched)

    @cached_property
    def gauged(self) -> tuple[ReactiveGauge, ...]:
        return tuple(gauge for limit in self.reactive for gauge in limit.gauges)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        """In the order in which the engines report them."""
        return tuple(each.limit for group in (self.branches, self.voltages, self.gauged, self.angles) for each in group)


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


def _branches(network: Network, table: str, sides: tuple[str, str]) -> Iterator[Branch]:
    net = network.net
    rows = net[table][net[table].in_service.to_numpy(bool)]
    winding = f" {sides[0]}" if table == "trafo3w" else ""
    labels = rows["label"] if "label" in rows else [f"{table} {index}{winding}" for index in rows.index]
    stated = column(rows, "rating_mva", np.nan)
    own, at_sides = _own_ratings(network, table, rows, sides)
    for k, (index, label) in enumerate(zip(rows.index, labels, strict=True)):
        rating = float(own[k] if np.isnan(stated[k]) else stated[k])
        by_current = table != "impedance" and np.isnan(stated[k]) and 0 < rating < np.inf
        currents = (float(at_sides[0, k]), float(at_sides[1, k])) if by_current else None
        yield Branch(str(label), table, int(index), sides, rating if rating > 0 else np.inf, currents)


def _own_ratings(
    network: Network, table: str, rows: "pd.DataFrame", sides: tuple[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    """The rating that pandapower's columns imply in MVA, and what its current carries at each side's bus at 1 pu."""
    bus_kv = np.array([network.net.bus.vn_kv.loc[rows[f"{side}_bus"]].to_numpy(float) for side in sides])
    if table == "line":
        rating, rated_kv = np.sqrt(3) * bus_kv[0] * column(rows, "max_i_ka", np.inf), bus_kv[:1]
    else:
        rating = column(rows, f"sn_{sides[0]}_mva" if table == "trafo3w" else "sn_mva", np.inf)
        rated_kv = np.array([column(rows, f"vn_{side}_kv", 1.0) for side in sides])
    rating *= column(rows, "parallel", 1.0) * column(rows, "df", 1.0) * column(rows, "max_loading_percent", 100.0) / 100
    return rating, rating * bus_kv / rated_kv
