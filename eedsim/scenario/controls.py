"""What users should know of the [controls] that they switched on, and of the dispatches that they give."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eedsim.errors import MAX_LISTED, Faults, listing
from eedsim.files.tables import read_dispatches
from eedsim.formulation.constraints import TOLERANCE
from eedsim.formulation.decisions import Block, Decisions
from eedsim.formulation.problem import UNBALANCING
from eedsim.grid.controls import USUAL_VOLTAGES_PU, Controls
from eedsim.scenario import schema

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING_MVAR = 1e-3
_CONTROL_COLUMNS = {"vm_{}_pu": "voltages", "q_{}_mvar": "voltages", "participation_{}": "participation"}


def notes_on_controls(wanted: schema.ControlSettings, controls: Controls, sources: Collection[str]) -> Iterator[str]:
    if assumed := [held.bus for held in controls.voltages if held.assumed]:
        low, high = USUAL_VOLTAGES_PU
        yield f"Bus {listing(assumed)}: without voltage limits, set points may go from {low} to {high} pu."
    if wanted.shunts and not controls.shunts:
        yield "controls.shunts has no effect: the network has no shunt in service whose reactive power can be set."
    if wanted.participation and not UNBALANCING & set(sources):
        yield "controls.participation has no effect: no output or load is uncertain."


def impossible_shunts(settings_mvar: np.ndarray, block: Block, places: Sequence[str] | np.ndarray) -> Iterator[str]:
    """An input error for each setting, (rows, shunts), that is outside its shunt's range or between its steps."""
    possible_mvar = block.rounded(settings_mvar.clip(block.low, block.high))
    for row, k in np.argwhere(abs(settings_mvar - possible_mvar) > _ROUNDING_MVAR)[:MAX_LISTED]:
        steps = f"one of its steps: {listing(f'{step:g}' for step in block.steps[k])}"
        allowed = steps if block.steps[k] else f"a value from {block.low[k]:g} to {block.high[k]:g}"
        yield f"{places[row]}: {block.columns[k][0]} cannot be {settings_mvar[row, k]:g}. Give {allowed}."


def given_dispatches(source: "Path | pd.DataFrame", decisions: Decisions) -> tuple[np.ndarray, list[str]]:
    """(dispatches, decisions) from a table, and a note on each block of controls that it leaves out."""
    fleet, faults, notes = decisions.fleet, Faults(), []
    wanted = [name for block in decisions.blocks for names in block.columns for name in names]
    required = [wanted[unit] for unit in np.flatnonzero(fleet.free) if unit not in fleet.given_mw]
    table = read_dispatches(source, wanted, required, _refusals(decisions, set(wanted)), fleet.curves)
    dispatches = np.zeros((len(table.places), len(decisions)))
    for block in decisions.blocks:
        for k, names in enumerate(block.columns):
            given = np.array([table.columns[name] for name in names])
            low, high = np.fmin.reduce(given), np.fmax.reduce(given)
            faults.extend(
                f"{table.places[row]}: {' and '.join(names)} differ, but these units share a bus. Give them one value."
                for row in np.flatnonzero(high - low > TOLERANCE)
            )
            dispatches[:, block.part.start + k] = np.where(np.isnan(low), block.default[k], low)
        absent = [
            names[0] for names in block.columns if np.isnan([table.columns[name] for name in names]).all(axis=0).any()
        ]
        if block is decisions.outputs:
            absent = [wanted[unit] for unit in fleet.given_mw if wanted[unit] in absent]
        if absent:
            notes.append(f"{table.label} leaves out {listing(absent)}, so the scenario's own values stand.")
    faults.extend(_senseless(dispatches, decisions, table.places))
    faults.extend(impossible_shunts(dispatches[:, decisions.shunts.part], decisions.shunts, table.places))
    faults.raise_any()
    dispatches[:, decisions.shunts.part] = decisions.shunts.rounded(dispatches[:, decisions.shunts.part])
    weights = dispatches[:, decisions.participation.part]
    total = weights.sum(axis=1, keepdims=True)
    np.divide(weights, total, out=weights, where=abs(total - 1) > 1e-12)
    return dispatches, notes


def _refusals(decisions: Decisions, wanted: set[str]) -> dict[str, str]:
    """Why each control column that this scenario lacks cannot be used."""
    on = {"voltages": len(decisions.voltages) > 0, "participation": len(decisions.participation) > 0}
    return {
        column: "this unit has no such set point. Remove the column."
        if on[key]
        else f"it needs controls.{key} = true. Set that, or remove the column."
        for form, key in _CONTROL_COLUMNS.items()
        for column in map(form.format, decisions.fleet.names)
        if column not in wanted
    }


def _senseless(dispatches: np.ndarray, decisions: Decisions, places: tuple[str, ...]) -> Iterator[str]:
    _, voltages, reactive, participation = decisions.unit_blocks
    _, vm_pu, q_mvar, weights = (dispatches[:, block.part] for block in decisions.unit_blocks)
    beyond = abs(q_mvar - q_mvar.clip(reactive.low, reactive.high)) > TOLERANCE
    for block, wrong, remedy in (
        (voltages, (vm_pu <= 0) | (vm_pu >= 2), "is no voltage in per unit. Give one such as 1.02."),
        (
            reactive,
            (q_mvar != reactive.default) & beyond,
            "is outside the unit's reactive limits. Give a value within them.",
        ),
        (participation, weights < 0, "is below 0. Give 0 or more."),
        (participation, (weights > 0) & (participation.high == 0), "is above 0, but this unit cannot balance. Give 0."),
    ):
        yield from (f"{places[row]}: {block.columns[k][0]} {remedy}" for row, k in np.argwhere(wrong))
    if len(participation):
        for row in np.flatnonzero(~weights.any(axis=1)):
            yield f"{places[row]}: every participation factor is 0. Give one above 0."
