"""The reactive limits of what holds a bus's voltage, capability curves included."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eedsim.grid.elements import column, running
from eedsim.grid.limit import Limit
from eedsim.grid.network import Generator, Network


class Hinge(NamedTuple):
    """slope × max(P − knot, 0) of a unit's output. Hinges add up to any piecewise-linear curve."""

    unit: int
    knot_mw: float
    slope: float


class Holder(NamedTuple):
    table: str
    row: int
    side: str = ""  # of a DC line


@dataclass(frozen=True)
class ReactiveGauge:
    """The holders' reactive power, less `offset_mvar` and the hinges."""

    bus: int
    holders: tuple[Holder, ...]
    limit: Limit
    offset_mvar: float = 0.0
    hinges: tuple[Hinge, ...] = ()


@dataclass(frozen=True)
class ReactiveLimit:
    """The generators on one bus hold its voltage together, so their limits add up. Hinges add to those."""

    bus: int
    holders: tuple[Holder, ...]
    low_mvar: float
    high_mvar: float
    reference: bool
    low_hinges: tuple[Hinge, ...] = ()
    high_hinges: tuple[Hinge, ...] = ()

    @property
    def limit(self) -> Limit:
        return Limit(f"bus {self.bus} reactive power", "reactive", "Mvar", self.low_mvar, self.high_mvar)

    @property
    def gauges(self) -> list[ReactiveGauge]:
        """A limit must be a constant, so under a capability curve it is the distance to each edge that is measured."""
        if not self.low_hinges + self.high_hinges:
            return [ReactiveGauge(self.bus, self.holders, self.limit)]
        edges = [
            ("lower", 0.0, np.inf, self.low_mvar, self.low_hinges),
            ("upper", -np.inf, 0.0, self.high_mvar, self.high_hinges),
        ]
        name = f"{self.limit.name} less its {{}} capability curve"
        return [
            ReactiveGauge(
                self.bus, self.holders, Limit(name.format(edge), "reactive", "Mvar", low, high), offset, hinges
            )
            for edge, low, high, offset, hinges in edges
            if np.isfinite(offset)
        ]

    def at(self, p_mw: np.ndarray) -> tuple[float, float]:
        return self.low_mvar + hinged(self.low_hinges, p_mw), self.high_mvar + hinged(self.high_hinges, p_mw)


def hinged(hinges: Sequence[Hinge], p_mw: np.ndarray) -> float:
    return sum(slope * max(p_mw[unit] - knot_mw, 0.0) for unit, knot_mw, slope in hinges)


def reactive_limits(
    network: Network, node_of: Mapping[int, int], units: Sequence[Generator] = ()
) -> tuple[ReactiveLimit, ...]:
    """`node_of` gives buses that closed switches join the same number."""
    return summed_by_node(of_each_holder(network, units), node_of)


def summed_by_node(holders: Iterable[ReactiveLimit], node_of: Mapping[int, int]) -> tuple[ReactiveLimit, ...]:
    by_node = defaultdict(list)
    for each in holders:
        by_node[node_of[each.bus]].append(each)
    limits = (
        ReactiveLimit(
            bus=own[0].bus,
            holders=tuple(holder for each in own for holder in each.holders),
            low_mvar=sum(each.low_mvar for each in own),
            high_mvar=sum(each.high_mvar for each in own),
            reference=any(each.reference for each in own),
            low_hinges=tuple(hinge for each in own for hinge in each.low_hinges),
            high_hinges=tuple(hinge for each in own for hinge in each.high_hinges),
        )
        for own in by_node.values()
    )
    return tuple(limit for limit in limits if limit.low_mvar > -np.inf or limit.high_mvar < np.inf)


def of_each_holder(network: Network, units: Sequence[Generator]) -> Iterator[ReactiveLimit]:
    curves = {Holder(unit.table, unit.index): (k, unit.capability) for k, unit in enumerate(units) if unit.capability}
    for table, side in (("ext_grid", ""), ("gen", ""), ("dcline", "from"), ("dcline", "to")):
        rows, infix = running(network, table), f"{side}_" * bool(side)
        low, high = column(rows, f"min_q_{infix}mvar", -np.inf), column(rows, f"max_q_{infix}mvar", np.inf)
        for k, (index, bus) in enumerate(rows[f"{infix}bus"].items()):
            holder = Holder(table, int(index), side)
            reference = table == "ext_grid" or (table == "gen" and bool(rows.slack[index]))
            if holder not in curves:
                yield ReactiveLimit(int(bus), (holder,), low[k], high[k], reference)
                continue
            unit, curve = curves[holder]
            lower, upper = (_hinges(unit, curve.p_mw, edge) for edge in (curve.low_mvar, curve.high_mvar))
            yield ReactiveLimit(int(bus), (holder,), curve.low_mvar[0], curve.high_mvar[0], reference, lower, upper)


def _hinges(unit: int, p_mw: Sequence[float], q_mvar: Sequence[float]) -> tuple[Hinge, ...]:
    if not np.isfinite(q_mvar).all():
        return ()
    turns = np.diff([0.0, *np.diff(q_mvar) / np.diff(p_mw), 0.0])
    return tuple(Hinge(unit, knot, float(turn)) for knot, turn in zip(p_mw, turns, strict=True) if abs(turn) > 1e-12)
