"""What each unit's power costs, and notes on figures that no real unit has. They are notes: money has no fixed unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eedsim.errors import listing
from eedsim.files.tables import UnitTable
from eedsim.model.fleet import Fleet

_DEAREST = 20_000  # $/MWh; markets cap their prices, and value lost load, below this
_CHEAPEST = 0.5
_STEEPEST = 50  # the quadratic term over the linear one, at full output
_APART = 100  # times the other units' median
_LARGEST_MW = 25_000  # above the largest power station
_POINTS = 9


def prices(fleet: Fleet) -> tuple[np.ndarray, np.ndarray]:
    """In $/MWh: the average cost at full output (units,), and the incremental cost at each limit (2, units)."""
    cost, limits = fleet.curves["cost"], np.array([fleet.p_min_mw, fleet.p_max_mw])
    full_mw = np.where(fleet.p_max_mw > 0, fleet.p_max_mw, np.nan)
    return cost.value(full_mw[:, None])[:, 0] / full_mw, _smooth_slopes(fleet, limits)


def absurdities(fleet: Fleet, table: UnitTable) -> Iterator[str]:
    """Those that make a whole result meaningless, and so go with every result."""
    average, _ = prices(fleet)
    linear, quadratic = table.column("cost_linear"), table.column("cost_quadratic")
    steep = (linear > 0) & (quadratic * fleet.p_max_mw > _STEEPEST * linear) & (quadratic > table.column("cost_const"))
    if (wrong := (average > _DEAREST) | (steep & (average > _DEAREST / 20))).any():
        yield (
            f"No real unit costs so much at full output: {_named(fleet, wrong, average, '$/MWh')}. "
            "Check that cost_const and cost_quadratic are not swapped, for papers differ on a and c. "
            "If the curves take P in per unit, set system.coefficient_base_mw."
        )


def oddities(fleet: Fleet, table: UnitTable) -> Iterator[str]:
    """Those that a sound study may have on purpose, and so are left to `check`."""
    average, _ = prices(fleet)
    priced = average[average > 0]
    usual = np.median(priced) if len(priced) else np.nan
    if usual < _CHEAPEST:
        yield f"Most units cost about {usual:.2g} $/MWh, less than any fuel. Are the costs per kWh, or in thousands?"
    if (apart := (average > _APART * usual) & (average <= _DEAREST)).any():
        yield f"Far dearer than the other units: {_named(fleet, apart, average, '$/MWh')}. Check the decimal points."
    outputs = np.linspace(fleet.p_min_mw, fleet.p_max_mw, _POINTS)
    slopes, generates = _smooth_slopes(fleet, outputs), (fleet.p_min_mw >= 0) & (fleet.p_max_mw > 0)
    if (falling := generates & (slopes.min(axis=0) < 0)).any():
        named = _named(fleet, falling, slopes.min(axis=0), "$/MWh")
        yield f"The cost falls as the output rises: {named}. Check the signs."
    for name, curves in fleet.curves.items():
        least = curves.value(outputs[..., None])[..., 0].min(axis=0)
        if (negative := generates & (least < -1e-9)).any():
            named = _named(fleet, negative, least, "an hour")
            yield f"The {name} is negative within the limits of {named}. Check the signs."
    if "emission" in fleet.curves:
        yield from _swapped_emissions(fleet, table)
    stated = "cost_linear" in table.columns  # a network's open limits are noted where they are filled in
    if stated and (huge := fleet.p_max_mw > _LARGEST_MW).any():
        yield f"Larger than any power station: {_named(fleet, huge, fleet.p_max_mw, 'MW')}. Are the limits in kW?"
    previous = table.column("p_previous_mw")
    if (beyond := previous > fleet.p_max_mw).any():
        yield f"The previous output is above p_max_mw: {_named(fleet, beyond, previous, 'MW')}. Check both."
    for name, p_min, p_max, zones in zip(fleet.names, fleet.p_min_mw, fleet.p_max_mw, table.zones, strict=True):
        if outside := [f"{low:g}-{high:g}" for low, high in zones if high <= p_min or low >= p_max]:
            yield f"{name}'s prohibited zone {listing(outside)} lies outside its limits, and so has no effect."


def _swapped_emissions(fleet: Fleet, table: UnitTable) -> Iterator[str]:
    const, linear, quadratic = (abs(table.column(f"emission_{term}")) for term in ("const", "linear", "quadratic"))
    if (swapped := (const > 0) & (linear > const) & (quadratic > _STEEPEST * linear)).any():
        names = listing(np.array(fleet.names)[swapped])
        yield f"The emission of {names} is nearly all quadratic. Are emission_const and emission_quadratic swapped?"


def _smooth_slopes(fleet: Fleet, p_mw: np.ndarray) -> np.ndarray:
    """Without the valve ripple, whose slope changes sign at every valve point."""
    cost = fleet.curves["cost"]
    return replace(cost, valve=cost.valve[:0]).slope(p_mw[..., None])[..., 0]


def _named(fleet: Fleet, units: np.ndarray, values: np.ndarray, measure: str) -> str:
    return listing(f"{fleet.names[unit]} ({values[unit]:,.6g} {measure})" for unit in np.flatnonzero(units))
