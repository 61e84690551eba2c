"""Schedules as tables give them: a user's, to evaluate, or a result's own."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from eedsim.errors import Faults, listing
from eedsim.files.tables import Origin
from eedsim.files.tables.schedules import SET_POINTS, ScheduleTable, read_schedules
from eedsim.formulation.day import Schedule
from eedsim.scenario.scenario import Scenario

_ROUNDING_MW = 0.01
_MOST_NAMED = 10


def given_schedules(source: Origin, scenario: Scenario) -> tuple[list[Schedule], list[str]]:
    """And notes. Without a column `online`, a unit is off where it has no output, but would need one to run."""
    horizon, fleet = scenario.system.horizon, scenario.system.fleet
    assert horizon
    table, notes = read_schedules(source, horizon.times, fleet.names), []
    p_mw = table.set_points[:, :, 0]
    idles = horizon.may_run & (horizon.limits_mw[:, 0] <= 0)
    online = np.where(np.isnan(table.online), (p_mw != 0) | idles, table.online > 0)
    Faults(_faults(table, online, scenario)).raise_any()
    if (online != online.clip(horizon.must_run, horizon.may_run)).any():
        notes.append(f"{table.label} runs other units than horizon.commitment does, and is evaluated as it is.")
    decided = scenario.decisions.by_unit(scenario.decisions.low)[1:]
    if absent := [
        name
        for k, name in enumerate(SET_POINTS[1:])
        if (online & np.isnan(table.set_points[:, :, k + 1]) & ~np.isnan(decided[k])).any()
    ]:
        notes.append(f"{table.label} leaves out some {listing(absent)}, so the network's own values stand.")
    return [Schedule(*pair) for pair in zip(online, table.set_points, strict=True)], notes


def _faults(table: ScheduleTable, online: np.ndarray, scenario: Scenario) -> Iterator[str]:
    p_mw, vm_pu, q_mvar, _ = np.moveaxis(table.set_points, 2, 0)
    decisions = scenario.decisions
    case = scenario.system.case
    low, high = (decisions.by_unit(end) for end in (decisions.low, decisions.high))
    out = np.isin(
        [name.casefold() for name in decisions.fleet.names],
        [n.casefold() for n in scenario.settings.system.out_of_service],
    )
    holders = (
        np.array([not unit.static for unit in case.units])
        if case and scenario.load_flow
        else np.ones(len(out), dtype=bool)
    )
    apart = np.zeros_like(online)
    for units in map(list, decisions.voltages.units):
        own = np.where(online[..., units], vm_pu[..., units], np.nan)
        apart[..., units] = own - np.fmin.reduce(own, axis=-1, keepdims=True) > 1e-6
    unknown = (~np.isnan(table.set_points) & np.isnan(low)).any(axis=2) & online
    for wrong, fault in (
        (~online & (p_mw != 0), "the unit is off, but has an output. Correct one."),
        (online & out, "the unit runs, but is in system.out_of_service. Correct one."),
        (unknown, "the unit has no such set point in this scenario. Clear the cell, or set controls.voltages = true."),
        ((vm_pu <= 0) | (vm_pu >= 2), "vm_pu is no voltage in per unit. Give one such as 1.02."),
        (apart, "vm_pu differs from that of another unit on its bus. Give them one value."),
        (
            (q_mvar < low[2] - 1e-6) | (q_mvar > high[2] + 1e-6),
            "q_mvar is outside the unit's limits. Give one within them.",
        ),
        (
            ~(online & holders).any(axis=-1, keepdims=True) & (np.arange(len(out)) == holders.argmax()),
            "no unit that could balance this hour is on. Switch one on.",
        ),
    ):
        yield from (f"{place}: {fault}" for place in table.places[wrong][:_MOST_NAMED])


def imbalances(given: Sequence[Schedule], solved: pd.DataFrame) -> Iterator[str]:
    """A note where the balance overrules the slack's output. `solved` is the result's table."""
    change = solved["p_mw"] - np.concatenate([schedule.p_mw.ravel() for schedule in given])
    if len(off := solved[change.abs() > _ROUNDING_MW]):
        worst = solved.loc[change.abs().idxmax()]
        yield (
            f"{len(off):,} of the given hours are out of balance, and their slack makes up for it. The most is "
            f"{change.abs().max():.4g} MW, at {worst['time']:%H:%M} in row {worst['dispatch']}, on {worst['unit']}."
        )


def stored_schedule(table: pd.DataFrame, row: int, units: int) -> Schedule:
    """From a result's `schedule`."""
    own = table[table["dispatch"] == row].reindex(columns=["online", *SET_POINTS])
    set_points = own[list(SET_POINTS)].to_numpy(float).reshape(-1, units, len(SET_POINTS)).swapaxes(1, 2)
    return Schedule(own["online"].to_numpy(bool).reshape(-1, units), set_points)


def as_table(schedules: Sequence[Schedule], scenario: Scenario) -> pd.DataFrame:
    """In the form that `given_schedules` reads."""
    assert scenario.system.horizon
    keys = range(len(schedules)), scenario.system.horizon.times, scenario.system.fleet.names
    table = pd.MultiIndex.from_product(keys, names=["dispatch", "time", "unit"]).to_frame(index=False)
    values = (
        np.array([schedule.set_points for schedule in schedules]).transpose(2, 0, 1, 3).reshape(len(SET_POINTS), -1)
    )
    columns = {
        "online": np.ravel([schedule.online for schedule in schedules]),
        **dict(zip(SET_POINTS, values, strict=True)),
    }
    return table.assign(**columns).dropna(axis="columns", how="all")
