"""Reading pandapower's element tables."""

from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.network import Generator, Network

if TYPE_CHECKING:
    import pandas as pd


def running(network: Network, table: str) -> "pd.DataFrame":
    """The rows of an element table that are in service, on buses in service."""
    net, buses = network.net, ["from_bus", "to_bus"] if table == "dcline" else ["bus"]
    rows = net[table]
    live = [net.bus.in_service.loc[rows[name]].to_numpy(bool) for name in buses]
    return rows[np.all([rows.in_service.to_numpy(bool), *live], axis=0)]


def column(rows: "pd.DataFrame", name: str, default: float | np.ndarray) -> np.ndarray:
    """An optional column of an element table, with `default` for what is missing."""
    values = rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.full(len(rows), np.nan)
    return np.where(np.isnan(values), default, values)


def reference_count(network: Network) -> int:
    return sum(is_reference(network, generator) for generator in network.generators)


def is_reference(network: Network, generator: Generator) -> bool:
    """Whether the load flow, not a set point, decides this generator's output."""
    return generator.table == "ext_grid" or (generator.table == "gen" and network.net.gen.slack[generator.index])
