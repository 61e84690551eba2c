"""How a whole study's time grows with the number of units, without losses. One core."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import eedsim
from benchmarks.timing import Figure, seconds
from eedsim.scenario.shipped import FOLDER


def _fleet(copies: int, valves: bool) -> eedsim.Scenario:
    """So many copies of the 40 units, with their prices moved a little so that no two are twins."""
    units = pd.concat([pd.read_csv(FOLDER / "valve40/units.csv")] * copies).drop(columns="name")
    units["cost_linear"] *= np.random.default_rng(0).uniform(0.98, 1.02, len(units))
    units = units if valves else units.filter(regex="^(?!valve)")
    return eedsim.load_scenario("valve40", {"system.units": units, "system.demand_mw": 10_500.0 * copies})


def growth() -> Iterator[Figure]:
    for valves in (False, True):
        few, many = seconds(*(partial(eedsim.run, _fleet(copies, valves)) for copies in (1, 10)), repeats=1)
        what = f"Time of a lossless study with ten times the units, {'with valve points' if valves else 'smooth'}"
        yield Figure(what, many / few, f"40 and 400 units, 50 points: {few:.1f} s and {many:.1f} s", at_most=15)
