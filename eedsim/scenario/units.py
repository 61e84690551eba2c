"""From a unit table, and the costs that a network carries, to a Fleet."""

from collections.abc import Sequence

import numpy as np

from eedsim.errors import Faults, suggestion
from eedsim.files.tables import UnitTable
from eedsim.grid.network import Generator
from eedsim.model.curves import Curves
from eedsim.model.ranges import Interval, Ranges, allowed_intervals
from eedsim.scenario.schema import System

COST_TERMS = ("cost_const", "cost_linear", "cost_quadratic", "cost_cubic")
EMISSION_TERMS = ("emission_const", "emission_linear", "emission_quadratic")


def column(table: UnitTable, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
    values = table.columns.get(name, np.full(len(table.names), np.nan))
    return np.where(np.isnan(values), default, values)


def unit_index(table: UnitTable, name: str, place: str, faults: Faults) -> int | None:
    """The row of a unit that the scenario names at `place`."""
    folded = [known.casefold() for known in table.names]
    if name.casefold() in folded:
        return folded.index(name.casefold())
    faults.append(f"{place}: {table.label} has no unit '{name}'. {suggestion(name, table.names, typos=False)}")
    return None


def operating_ranges(table: UnitTable, system: System, label: str, faults: Faults) -> Ranges:
    previous = column(table, "p_previous_mw")
    for name, p_mw in system.previous_mw.items():
        if (unit := unit_index(table, name, f"{label}, system.previous_mw", faults)) is not None:
            previous[unit] = p_mw
    p_min, p_max = column(table, "p_min_mw"), column(table, "p_max_mw")
    low = np.fmax(p_min, previous - column(table, "ramp_down_mw"))
    high = np.fmin(p_max, previous + column(table, "ramp_up_mw"))
    intervals: list[list[Interval]] = []
    for unit, place in enumerate(table.places):
        allowed = allowed_intervals(low[unit], high[unit], table.zones[unit])
        if not allowed and p_min[unit] <= p_max[unit]:
            faults.append(
                f"{place}: its ramps and prohibited zones leave no output between {p_min[unit]:g} and "
                f"{p_max[unit]:g} MW. Check its previous output, its ramps and its zones."
            )
        intervals.append(allowed or [(np.nan, np.nan)])
    return Ranges.of(intervals)


def unpriced(table: UnitTable, generators: Sequence[Generator]) -> np.ndarray:
    """True for each unit to which neither the table nor the network gives a cost."""
    in_network = [bool(generator.cost_polynomial or generator.cost_points) for generator in generators]
    return ~_priced_in_table(table) & ~np.array(in_network or False)


def cost_curves(table: UnitTable, generators: Sequence[Generator], base_mw: float) -> Curves:
    """The table's costs, and the network's for the rows that have none."""
    inherited = {unit: g for unit, g in enumerate(generators) if not _priced_in_table(table)[unit]}
    terms = max([len(COST_TERMS), *(len(g.cost_polynomial) for g in inherited.values())])
    bends = max([0, *(len(g.cost_points) - 2 for g in inherited.values())])
    polynomial = np.zeros((terms, len(table.names)))
    polynomial[: len(COST_TERMS)] = _polynomial(table, COST_TERMS, base_mw)
    hinges, hinge_mw = np.zeros((2, bends, len(table.names)))
    for unit, generator in inherited.items():
        polynomial[: len(generator.cost_polynomial), unit] = generator.cost_polynomial
        if len(generator.cost_points) > 1:
            p_mw, cost = np.array(generator.cost_points).T
            slopes = np.diff(cost) / np.diff(p_mw)
            polynomial[:2, unit] += cost[0] - slopes[0] * p_mw[0], slopes[0]
            hinges[: len(slopes) - 1, unit], hinge_mw[: len(slopes) - 1, unit] = np.diff(slopes), p_mw[1:-1]
    valve = np.array([column(table, "valve_amplitude", 0), column(table, "valve_frequency", 0) / base_mw])
    return Curves.of(polynomial, valve=valve, hinges=hinges, hinge_mw=hinge_mw, origin_mw=column(table, "p_min_mw"))


def emission_curves(table: UnitTable, base_mw: float) -> Curves | None:
    if not any(name.startswith("emission_") and not np.isnan(values).all() for name, values in table.columns.items()):
        return None
    amplitude, rate = column(table, "emission_exp_amplitude", 0), column(table, "emission_exp_rate", 0)
    return Curves.of(_polynomial(table, EMISSION_TERMS, base_mw), exponential=np.array([amplitude, rate / base_mw]))


def check_curves(table: UnitTable, curves: Curves, faults: Faults) -> None:
    """Coefficients meant for P in per unit overflow, or ripple without end, when P is in MW."""
    p_min, p_max = column(table, "p_min_mw", 0), column(table, "p_max_mw", 0)
    exponent = curves.exponential[1:, :, 0] * p_max * (curves.exponential[:1, :, 0] != 0)
    ripples = abs(curves.valve[1:, :, 0]) * (p_max - p_min) / np.pi
    for name, wild in (("emission_exp_rate", exponent > 50), ("valve_frequency", ripples > 100)):
        faults.extend(
            f"{table.places[unit]}: {name} is far too large for P in MW. If the table's curves take P in "
            "per unit, set system.coefficient_base_mw."
            for unit in np.flatnonzero(wild)
        )


def _priced_in_table(table: UnitTable) -> np.ndarray:
    return np.isfinite([column(table, name) for name in COST_TERMS]).sum(axis=0) > 0


def _polynomial(table: UnitTable, terms: Sequence[str], base_mw: float) -> np.ndarray:
    return np.array([column(table, name, 0) / base_mw**power for power, name in enumerate(terms)])
