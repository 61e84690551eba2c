"""Pairing the rows of a unit table with a network's generators."""

from collections.abc import Collection, Sequence

import numpy as np

from eedsim.errors import InputError, listing
from eedsim.files.tables import UnitTable
from eedsim.grid.case import Case
from eedsim.grid.demand import load_mw
from eedsim.grid.network import Network


def claim_generators(
    table: UnitTable, generator_buses: Sequence[int], network_label: str, islanded: Collection[int]
) -> list[int]:
    """Which generator each row stands for. Rows that share a bus take its generators in the file's order."""
    if "bus" not in table.columns:
        raise InputError(f"{table.label}: with a network, each unit needs its bus. Add a column 'bus'.")
    unclaimed: dict[float, list[int]] = {}
    for generator, bus in enumerate(generator_buses):
        unclaimed.setdefault(bus, []).append(generator)
    listed = ", ".join(map(str, sorted(unclaimed)[:30])) + (", …" if len(unclaimed) > 30 else "")
    faults, claimed = [], []
    for place, bus in zip(table.places, table.columns["bus"], strict=True):
        if unclaimed.get(bus):
            claimed.append(unclaimed[bus].pop(0))
        elif bus in unclaimed:
            faults.append(
                f"{place}: earlier rows took every generator on bus {bus:.0f}. Merge them, or change the bus."
            )
        elif bus in islanded:
            faults.append(
                f"{place}: bus {bus:.0f} is islanded in {network_label}, with no path to the slack. "
                "Close a branch to it, or remove the row."
            )
        elif not np.isnan(bus):  # the table's reader has reported that
            faults.append(
                f"{place}: bus {bus:.0f} has no generator in service in {network_label}. Use one of: {listed}."
            )
    if len(claimed) < len(table.names):
        raise InputError(*faults)
    return claimed


def network_table(network: Network) -> tuple[UnitTable, list[str]]:
    """The unit table that a network implies, with a note if limits had to be assumed."""
    generators = network.generators
    (low, high), notes = output_limits(network)
    columns = {"bus": np.array([each.bus for each in generators], dtype=float), "p_min_mw": low, "p_max_mw": high}
    names = tuple(generator.name for generator in generators)
    places = tuple(f"{network.label}, generator {generator.name} (bus {generator.bus})" for generator in generators)
    return UnitTable(network.label, names, places, columns, ((),) * len(names)), notes


def stated_limits(network: Network) -> np.ndarray:
    """(low or high, generators), NaN where there is none. pandapower writes 1e9 for that."""
    limits = np.array([[each.p_min_mw, each.p_max_mw] for each in network.generators]).T
    return np.where(abs(limits) < 1e8, limits, np.nan)


def output_limits(network: Network) -> tuple[np.ndarray, list[str]]:
    """(low or high, generators), and notes. A grid without a limit gets one that all else together cannot reach."""
    generators, stated, ample_mw = network.generators, stated_limits(network), 2 * max(abs(load_mw(network)), 1.0)
    grids, takers = np.array([[each.external, each.sign < 0] for each in generators]).T
    given = np.array([each.p_mw for each in generators])
    assumed = np.where(takers, [np.minimum(given, 0), np.maximum(given, 0)], [[0.0], [ample_mw]])
    low, high = np.where(np.isnan(stated), assumed * ~grids, stated)
    rest = Case(network, generators)
    others_mw = np.append(rest.demands_mva.real, rest.fixed_mw)
    supply_mw = np.maximum(high, 0).sum() - np.minimum(others_mw, 0).sum()
    draw_mw = np.maximum(others_mw, 0).sum() - np.minimum(low, 0).sum()
    assumed[:, grids] = [[-max(ample_mw, 2 * supply_mw)], [max(ample_mw, 2 * draw_mw)]]
    limits = np.where(np.isnan(stated), [np.fmin(assumed[0], stated[1]), np.fmax(assumed[1], stated[0])], stated)
    lacking = np.isnan(stated).any(axis=0)
    remarks = [
        (grids, "an external grid without an output limit gives or takes what the others leave"),
        (~grids & ~takers, "without an output limit, a generator may go from 0 to twice the demand"),
        (takers, "without a limit, a load or storage may go from 0 to its set point"),
    ]
    names = np.array([each.name for each in generators])
    return limits, [f"{listing(names[lacking & kind])}: {text}." for kind, text in remarks if (lacking & kind).any()]
