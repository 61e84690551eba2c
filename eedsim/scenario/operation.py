"""From a unit table's ramps, minimum times, previous state and stores to an `Operation`."""

from collections.abc import Iterator

import numpy as np

from eedsim.errors import Faults, listing
from eedsim.files.tables import UnitTable
from eedsim.files.tables.headings import STORAGE, TIMING
from eedsim.model.fleet import Fleet
from eedsim.model.operation import Operation

_ROUNDING_H = 1e-9
_ROUNDING_MWH = 1e-3


def build_operation(table: UnitTable, fleet: Fleet, out: np.ndarray, faults: Faults) -> Operation:
    """A unit that is `out` of service, or whose output must be taken, is bound by nothing before."""
    previous_mw, previous_h = table.column("p_previous_mw"), table.column("previous_h")
    energy_mwh, initial_mwh = table.column("energy_mwh", 0), table.column("initial_mwh", 0)
    efficiency, store = table.column("efficiency", 1), energy_mwh > 0
    for wrong, fault in (
        (previous_h == 0, "previous_h is 0. Give the hours on as above 0, and the hours off as below."),
        (
            (previous_h < 0) & (abs(previous_mw) > 0),
            "previous_h says that it is off, but it has an output. Correct one.",
        ),
        (store & (initial_mwh > energy_mwh + _ROUNDING_MWH), "initial_mwh is above energy_mwh. Correct one."),
        (store & (efficiency > 1), "efficiency is above 1. Write 85% with its sign, or as 0.85."),
        (store & (efficiency == 0), "efficiency is 0, so the store cannot charge. Give one such as 0.85."),
        (store & (fleet.p_min_mw >= 0), "a store charges at down to p_min_mw. Give that as a negative power."),
    ):
        faults.extend(f"{table.places[unit]}: {fault}" for unit in np.flatnonzero(wrong))
    previous_mw[previous_h < 0] = 0.0
    previous_h = np.where(
        np.isnan(previous_h) & ~np.isnan(previous_mw), np.where(previous_mw, np.inf, -np.inf), previous_h
    )
    previous_h[fleet.limited], unbound = np.inf, out | np.isin(np.arange(len(fleet)), fleet.must_take)
    previous_mw[unbound], previous_h[out] = np.nan, np.nan
    up, down = (np.where(unbound, np.inf, table.column(name, np.inf)) for name in ("ramp_up_mw", "ramp_down_mw"))
    min_up, min_down = (np.ceil(table.column(name, 1) * ~fleet.limited - _ROUNDING_H).clip(1) for name in TIMING[:2])
    return Operation(
        ramp_up_mw=up,
        ramp_down_mw=down,
        least_mw=fleet.p_min_mw.clip(0),
        min_up_h=min_up,
        min_down_h=min_down,
        previous_mw=previous_mw,
        previous_h=previous_h,
        energy_mwh=energy_mwh,
        initial_mwh=np.minimum(initial_mwh, energy_mwh),
        efficiency=np.where(store, efficiency, 1.0),
    )


def idle_columns(table: UnitTable, has_horizon: bool) -> Iterator[str]:
    """Notes on figures that play no part in this study."""
    given = {name: table.column(name, 0) != 0 for name in (*TIMING, "previous_h", *STORAGE)}
    if not has_horizon and (idle := [name for name, filled in given.items() if filled.any()]):
        yield f"{table.label}: {listing(idle)} will count once the scenario has a [horizon]."
    elif (storeless := (given["initial_mwh"] | given["efficiency"]) & ~given["energy_mwh"]).any():
        names = listing(np.array(table.names)[storeless])
        yield f"{names}: initial_mwh and efficiency have no effect without energy_mwh."
