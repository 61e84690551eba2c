"""One schedule of a result, in the shapes that its figures and tables need."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from eedsim.results.record import Record

_MOST_GROUPS = 12  # beyond this, colours cannot be told apart
_OTHERS = "Others"


@dataclass(frozen=True)
class DayView:
    result: Record
    row: int

    @property
    def totals(self) -> pd.Series:
        return self.result.front.iloc[self.row]

    @cached_property
    def hours(self) -> pd.DataFrame:
        return self._own(self.result.hours)

    @cached_property
    def replay(self) -> pd.DataFrame:
        return self._own(self.result.replay)

    @cached_property
    def limits(self) -> pd.DataFrame:
        return self._own(self.result.limits)

    @cached_property
    def units(self) -> pd.DataFrame:
        """By name."""
        return pd.DataFrame(self.result.summary["units"]).set_index("name")

    @cached_property
    def clock(self) -> list[str]:
        """Each hour's name."""
        times = self.hours["time"]
        return list(times.dt.strftime("%H:%M" if times.dt.date.nunique() == 1 else "%d %b %H:%M"))

    def of(self, column: str) -> pd.DataFrame:
        """A column of the schedule, (hours, units)."""
        values = self._own(self.result.schedule)[column].to_numpy()
        return pd.DataFrame(values.reshape(len(self.hours), -1), columns=self.units.index)

    @cached_property
    def groups(self) -> pd.Series:
        """What each unit is stacked under: its fuel, or else its name. The smallest go together."""
        names = self.units.index.to_series()
        groups = self.units["fuel"].fillna(names) if "fuel" in self.units else names
        largest = self.units["p_max_mw"].groupby(groups).sum().nlargest(_MOST_GROUPS).index
        return groups if groups.nunique() <= _MOST_GROUPS else groups.where(groups.isin(largest[:-1]), _OTHERS)

    def _own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["dispatch"] == self.row].reset_index(drop=True) if len(table) else table
