"""What ties one hour to the next: ramps, minimum times, starts and stores.

Outputs are (hours, units), and so is `online`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_TOLERANCE = 1e-4  # in MW or MWh


class Breach(NamedTuple):
    hour: int
    unit: int
    what: str
    value: float
    bound: float
    symbol: str


@dataclass(frozen=True)
class Operation:
    """Arrays are (units,)."""

    ramp_up_mw: np.ndarray  # infinite where there is none
    ramp_down_mw: np.ndarray
    least_mw: np.ndarray  # the minimum output, which a unit may start to and stop from whatever its ramps
    min_up_h: np.ndarray  # whole hours, 1 or more
    min_down_h: np.ndarray
    previous_mw: np.ndarray  # NaN if unknown
    previous_h: np.ndarray  # for how long it has been on (+) or off (−): infinite if long enough, NaN if unknown
    energy_mwh: np.ndarray  # 0 unless it is a store
    initial_mwh: np.ndarray
    efficiency: np.ndarray  # of the round trip, taken on charging

    @property
    def start_up_mw(self) -> np.ndarray:
        """The most in a unit's first hour on."""
        return np.maximum(self.ramp_up_mw, self.least_mw)

    @property
    def shut_down_mw(self) -> np.ndarray:
        """The most in its last."""
        return np.maximum(self.ramp_down_mw, self.least_mw)

    def before(self, online: np.ndarray) -> np.ndarray:
        """Whether each was on in the hour before. Where nothing is known, the first hour brings no change."""
        return np.vstack([np.where(np.isnan(self.previous_h), online[0], self.previous_h > 0), online[:-1]])

    def starts(self, online: np.ndarray) -> np.ndarray:
        return online & ~self.before(online)

    def steps_mw(self, online: np.ndarray) -> np.ndarray:
        """(down or up, hours, units): the largest change from the hour before, under this commitment."""
        before = self.before(online)
        down = np.where(before & ~online, self.shut_down_mw, self.ramp_down_mw)
        steps = np.array([down, np.where(online & ~before, self.start_up_mw, self.ramp_up_mw)])
        steps[:, 0, np.isnan(self.previous_mw)] = np.inf
        return steps

    def state_h(self, online: np.ndarray) -> np.ndarray:
        """As `previous_h`, at the end of each hour."""
        sign, state = np.where(online, 1.0, -1.0), np.empty(online.shape)
        run = np.where(np.isnan(self.previous_h), sign[0] * np.inf, self.previous_h)
        for hour, now in enumerate(sign):
            state[hour] = run = np.where(np.sign(run) == now, run + now, now)
        return state

    def stored_mwh(self, p_mw: np.ndarray) -> np.ndarray:
        """At the end of each hour; NaN for a unit that is no store."""
        stored = self.initial_mwh - np.cumsum(p_mw * np.where(p_mw < 0, self.efficiency, 1.0), axis=0)
        return np.where(self.energy_mwh > 0, stored, np.nan)

    def breaches(self, online: np.ndarray, p_mw: np.ndarray) -> Iterator[Breach]:
        change = np.diff(p_mw, axis=0, prepend=self.previous_mw[None])
        down, up = self.steps_mw(online)
        stored, least = self.stored_mwh(p_mw), np.zeros(p_mw.shape)
        least[-1] = self.initial_mwh
        ended = np.vstack([self.previous_h, self.state_h(online)[:-1]])
        ended[online == self.before(online)] = np.nan
        for what, value, bound, sign, symbol in (
            ("ramp up", change, up, 1, "MW"),
            ("ramp down", -change, down, 1, "MW"),
            ("stored energy", stored, self.energy_mwh, 1, "MWh"),
            ("stored energy", stored, least, -1, "MWh"),
            ("time on", np.where(ended > 0, ended, np.nan), self.min_up_h, -1, "h"),
            ("time off", np.where(ended < 0, -ended, np.nan), self.min_down_h, -1, "h"),
        ):
            bounds = np.broadcast_to(bound, value.shape)
            for hour, unit in np.argwhere(sign * (value - bounds) > _TOLERANCE).tolist():
                yield Breach(hour, unit, what, float(value[hour, unit]), float(bounds[hour, unit]), symbol)
