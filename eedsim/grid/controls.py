"""The set points that a dispatch may move, besides the units' outputs."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eedsim.grid.case import Case, column, running

USUAL_VOLTAGES_PU = (0.9, 1.1)  # for a bus whose file states no limit


@dataclass(frozen=True)
class VoltageControl:
    """The generators on one node hold its voltage together, so they share a set point."""

    bus: int
    units: tuple[int, ...]
    generators: tuple[tuple[str, int], ...]  # (table, index), those that are no units included
    low_pu: float
    high_pu: float
    given_pu: float  # the network's own set point
    assumed: bool  # whether a limit had to be taken from USUAL_VOLTAGES_PU


@dataclass(frozen=True)
class ReactiveControl:
    """A unit that cannot hold a voltage is told its reactive power."""

    unit: int
    low_mvar: float
    high_mvar: float
    given_mvar: float


@dataclass(frozen=True)
class Controls:
    voltages: tuple[VoltageControl, ...] = ()
    reactive: tuple[ReactiveControl, ...] = ()


def voltage_controls(case: Case, node_of: Mapping[int, int]) -> tuple[VoltageControl, ...]:
    """One for each node with a unit that holds its voltage. `node_of` gives joined buses the same number."""
    units, holders, given = defaultdict(list), defaultdict(list), {}
    for k, unit in enumerate(case.units):
        if unit.table != "sgen":
            units[node_of[unit.bus]].append(k)
    for table in ("ext_grid", "gen"):
        for row in running(case.network, table).itertuples():
            holders[node_of[row.bus]].append((table, int(row.Index)))
            given[node_of[row.bus]] = float(row.vm_pu)
    buses = case.network.net.bus
    nodes = np.array([node_of[bus] for bus in buses.index])
    lows, highs = column(buses, "min_vm_pu", 0.0), column(buses, "max_vm_pu", np.inf)
    controls = []
    for node, own in units.items():
        low, high = lows[nodes == node].max(), highs[nodes == node].min()
        has_low, has_high = low > 0, high < 2  # pandapower writes 0 and 2 for "none"
        low = low if has_low else min(USUAL_VOLTAGES_PU[0], high, given[node])
        high = high if has_high else max(USUAL_VOLTAGES_PU[1], low, given[node])
        bus, assumed = case.units[own[0]].bus, not (has_low and has_high)
        controls.append(VoltageControl(bus, tuple(own), tuple(holders[node]), low, high, given[node], assumed))
    return tuple(controls)


def reactive_controls(case: Case) -> tuple[ReactiveControl, ...]:
    """One for each static generator that is a unit. A limit that is not stated stays at the set point."""
    units = [k for k, unit in enumerate(case.units) if unit.table == "sgen"]
    rows = case.network.net.sgen.loc[[case.units[k].index for k in units]]
    given = (rows.q_mvar * rows.scaling).to_numpy(float)
    low, high = column(rows, "min_q_mvar", np.nan), column(rows, "max_q_mvar", np.nan)
    low, high = (
        np.where(np.isfinite(low), low, np.fmin(given, high)),
        np.where(np.isfinite(high), high, np.fmax(given, low)),
    )
    return tuple(map(ReactiveControl, units, low.tolist(), high.tolist(), given.tolist()))
