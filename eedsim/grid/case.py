"""A network as one study uses it: its loads scaled, and its units known."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.demand import INFEEDS, LOADS, dc_loss_mw, impedance_draw_mw, power_mva
from eedsim.grid.elements import running
from eedsim.grid.network import Generator, Network

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Case:
    network: Network
    units: tuple[Generator, ...]  # in the fleet's order
    notes: tuple[str, ...] = ()

    @cached_property
    def loads(self) -> "pd.DataFrame":
        """Those that are no units: each one's table, its row there, its bus and name, and the mva that it draws."""
        return self._demands({table: self.unclaimed(table) for table in LOADS} | {"sgen": self._idle_loads})

    @cached_property
    def sgens(self) -> "pd.DataFrame":
        """Likewise the static generators that are no units: wind, solar and the like."""
        rows = {table: self.unclaimed(table) for table in INFEEDS}
        return self._demands(rows | {"sgen": rows["sgen"].drop(self._idle_loads.index)})

    @cached_property
    def demands_mva(self) -> np.ndarray:
        """Complex consumption of the loads, then of the static generators (negative)."""
        return np.concatenate([self.loads.mva.to_numpy(complex), self.sgens.mva.to_numpy(complex)])

    @cached_property
    def fixed_mw(self) -> float:
        """The net consumption of everything else: storage, shunts, DC lines, and generators that are no units."""
        storage, others = (power_mva(table, self.unclaimed(table)).real.sum() for table in ("storage", "gen"))
        return float(storage - others + impedance_draw_mw(self.network) + dc_loss_mw(self.network))

    @cached_property
    def online(self) -> np.ndarray:
        """(units,): False for one that the study has switched off."""
        return np.array([self.network.net[unit.table].in_service[unit.index] for unit in self.units], dtype=bool)

    def unclaimed(self, table: str) -> "pd.DataFrame":
        return running(self.network, table).drop(_rows(self.units, table), errors="ignore")

    @cached_property
    def _idle_loads(self) -> "pd.DataFrame":
        """Dispatchable loads that stand among the static generators, and that no unit claims."""
        rows = self.unclaimed("sgen")
        return rows[rows.index.isin(_rows((each for each in self.network.generators if each.is_load), "sgen"))]

    def _demands(self, tables: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
        import pandas as pd

        records = [
            (table, index, bus, name, -mva if table in INFEEDS else mva)
            for table, rows in tables.items()
            for index, bus, name, mva in zip(
                rows.index, rows.bus, rows.get("name", [None] * len(rows)), power_mva(table, rows), strict=True
            )
        ]
        return pd.DataFrame(records, columns=["table", "row", "bus", "name", "mva"])


def _rows(generators: Iterable[Generator], table: str) -> list[int]:
    return [generator.index for generator in generators if generator.table == table]
