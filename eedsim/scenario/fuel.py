"""Cost and emissions from what a unit burns: its heat-rate steps, its fuel's price, and rates per MMBtu."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eedsim.errors import Faults, listing
from eedsim.files.tables import UnitTable
from eedsim.files.tables.headings import HEAT_RATES, STEPS
from eedsim.model.curves import Curves

_POUND = {"t": 0.45359237e-3, "kg": 0.45359237, "lb": 1.0}
_MMBTU_PER_MWH = 1e-3  # of one Btu/kWh
_AT_MINIMUM = 1e-4  # of the maximum: a first step that ends so near the minimum output ends there
_LEAST_RATE = 100  # Btu/kWh. 3,412 would be an efficiency of 100%


@dataclass(frozen=True)
class Heat:
    """In MMBtu an hour, as the parts of a piecewise-linear `Curves`. Arrays are (terms, units)."""

    polynomial: np.ndarray
    hinges: np.ndarray
    hinge_mw: np.ndarray

    def priced(self, curves: Curves, per_mmbtu: np.ndarray, per_mwh: np.ndarray | float = 0.0) -> Curves:
        line = self.polynomial * per_mmbtu + [[0.0], [1.0]] * np.atleast_2d(per_mwh)
        return curves.plus(line, self.hinges * per_mmbtu, self.hinge_mw)


def heat_input(table: UnitTable, faults: Faults) -> Heat:
    """`heat_rate` is the average up to `step_0`, and `heat_rate_k` the increment from there up to `step_k`."""
    count, p_min, p_max = len(table.names), table.column("p_min_mw", 0), table.column("p_max_mw", 0)
    polynomial, (hinges, hinge_mw) = np.zeros((2, count)), np.zeros((2, len(STEPS) - 1, count))
    rates, steps = (np.array([table.column(name) for name in names]) for names in (HEAT_RATES, STEPS))
    for unit, place in enumerate(table.places):
        # Tables pad with zeros. A rate counts if it is above 0, or has a step of its own.
        used = max([0, *np.flatnonzero((rates[:, unit] > 0) | (steps[:, unit] > 0))]) + 1
        slopes, ends = rates[:used, unit] * _MMBTU_PER_MWH, steps[:used, unit]
        if used == 1 and not slopes[0] > 0:
            continue
        if fault := next(_faults(rates[:used, unit], ends), None):
            faults.append(f"{place}: {fault}")
            continue
        knots, changes = ends[:-1] * p_max[unit], np.diff(slopes)
        passed = knots <= p_min[unit] + _AT_MINIMUM * p_max[unit]
        polynomial[:, unit] = -(changes * knots)[passed].sum(), slopes[0] + changes[passed].sum()
        hinges[: (~passed).sum(), unit], hinge_mw[: (~passed).sum(), unit] = changes[~passed], knots[~passed]
    return Heat(polynomial, hinges, hinge_mw)


def _faults(rates: np.ndarray, ends: np.ndarray) -> Iterator[str]:
    for k in np.flatnonzero(np.isnan(rates)):
        yield f"{HEAT_RATES[k]} is empty, but there are steps up to {STEPS[len(rates) - 1]}. Give it in Btu/kWh."
    for k in np.flatnonzero(np.isnan(ends[:-1])):
        yield f"{HEAT_RATES[k + 1]} has no {STEPS[k]} to begin at. Give that as a share of p_max_mw, such as 0.4."
    for k in np.flatnonzero(ends > 1 + _AT_MINIMUM):
        yield f"{STEPS[k]} is {ends[k]:g}, which is no share of p_max_mw. Divide MW by p_max_mw, or write 40% as such."
    for k in np.flatnonzero(np.diff(ends) <= 0):
        yield f"{STEPS[k + 1]} is not above {STEPS[k]}. Give the steps in rising order."


def odd_heat_rates(table: UnitTable) -> Iterator[str]:
    names = np.array(table.names)
    rate = table.column("heat_rate", 0)
    price = table.column("fuel_price", 0)
    if (low := (rate > 0) & (rate < _LEAST_RATE) & (price > 0)).any():
        yield f"{listing(names[low])}: no unit has so low a heat_rate. It is in Btu/kWh, which is 1000 × MMBtu/MWh."
    priced = [
        name for name in table.columns if name == "fuel_price" or (name.endswith("_rate") and name.count("_") == 1)
    ]
    for name in (name for name in priced if name != "heat_rate"):
        if (idle := (table.column(name, 0) != 0) & (rate == 0) & (table.column("start_heat", 0) == 0)).any():
            yield f"{listing(names[idle])}: {name} has no effect without a heat_rate."


def per_pound(emission_unit: str) -> float | None:
    """How much of the scenario's unit a pound is, if that is known."""
    return _POUND.get(emission_unit.replace(" ", "").removesuffix("/h"))
