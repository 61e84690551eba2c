"""Pairing the rows of a unit table with a network's generators."""

from collections.abc import Sequence

import numpy as np

from eedsim.errors import InputError
from eedsim.files.tables import UnitTable
from eedsim.grid.case import is_reference
from eedsim.grid.network import Network


def claim_generators(table: UnitTable, generator_buses: Sequence[int], network_label: str) -> list[int]:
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
        elif not np.isnan(bus):  # the table's reader has reported that
            faults.append(
                f"{place}: bus {bus:.0f} has no generator in service in {network_label}. Use one of: {listed}."
            )
    if len(claimed) < len(table.names):
        raise InputError(*faults)
    return claimed


def network_table(network: Network, demand_mw: float) -> tuple[UnitTable, list[str]]:
    """The unit table that a network implies, with a note if limits had to be assumed."""
    generators = network.generators
    low = np.array([generator.p_min_mw for generator in generators])
    high = np.array([generator.p_max_mw for generator in generators])
    ample_mw = 2 * max(abs(demand_mw), 1.0)
    can_import = np.array([is_reference(network, generator) for generator in generators])
    open_ended = ~(abs(low) < 1e8) | ~(abs(high) < 1e8)  # pandapower writes 1e9 for "none"
    columns = {
        "bus": np.array([generator.bus for generator in generators], dtype=float),
        "p_min_mw": np.where(abs(low) < 1e8, low, np.where(can_import, -ample_mw, 0.0)),
        "p_max_mw": np.where(abs(high) < 1e8, high, ample_mw),
    }
    names = tuple(generator.name for generator in generators)
    places = tuple(f"{network.label}, generator {generator.name} (bus {generator.bus})" for generator in generators)
    notes = [f"{open_ended.sum()} generators lack an output limit, and may supply twice the demand."]
    return UnitTable(network.label, names, places, columns, ((),) * len(names)), notes if open_ended.any() else []
