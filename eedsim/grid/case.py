"""A network as one study uses it: its loads scaled, and its units known."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.network import Generator, Network

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Case:
    network: Network
    units: tuple[Generator, ...]  # in the fleet's order

    @cached_property
    def loads(self) -> "pd.DataFrame":
        return running(self.network, "load")

    @cached_property
    def sgens(self) -> "pd.DataFrame":
        """The static generators that are not units: wind, solar and the like."""
        return running(self.network, "sgen").drop(self._claimed("sgen"))

    @cached_property
    def demands_mva(self) -> np.ndarray:
        """Complex consumption of the loads, then of the static generators (negative)."""
        return np.concatenate([_complex_power(self.loads), -_complex_power(self.sgens)])

    @cached_property
    def fixed_mw(self) -> float:
        """The net consumption of everything else: storage, wards, and generators that are not units."""
        others = running(self.network, "gen").drop(self._claimed("gen"))
        wards = sum(running(self.network, table)[["ps_mw", "pz_mw"]].to_numpy().sum() for table in ("ward", "xward"))
        return float(wards + total_mw(running(self.network, "storage")) - total_mw(others))

    @property
    def notes(self) -> list[str]:
        return list(self.network.notes)

    def _claimed(self, table: str) -> list[int]:
        return [unit.index for unit in self.units if unit.table == table]


def running(network: Network, table: str) -> "pd.DataFrame":
    """The rows of an element table that are in service, on a bus in service."""
    net = network.net
    rows = net[table]
    return rows[rows.in_service.to_numpy(bool) & net.bus.in_service.loc[rows.bus].to_numpy(bool)]


def column(rows: "pd.DataFrame", name: str, default: float | np.ndarray) -> np.ndarray:
    """An optional column of an element table, with `default` for what is missing."""
    values = rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.full(len(rows), np.nan)
    return np.where(np.isnan(values), default, values)


def total_mw(rows: "pd.DataFrame") -> float:
    return float((rows.p_mw * rows.scaling).sum())


def is_reference(network: Network, generator: Generator) -> bool:
    """Whether the load flow, not a set point, decides this generator's output."""
    return generator.table == "ext_grid" or (generator.table == "gen" and network.net.gen.slack[generator.index])


def with_loads_scaled(network: Network, factor: float) -> Network:
    net = copy.deepcopy(network.net)
    net.load["scaling"] = net.load.scaling * factor
    return replace(network, net=net)


def _complex_power(rows: "pd.DataFrame") -> np.ndarray:
    return (rows.p_mw.to_numpy(float) + 1j * rows.q_mvar.to_numpy(float)) * rows.scaling.to_numpy(float)
