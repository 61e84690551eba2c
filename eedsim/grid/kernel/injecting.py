"""Giving the lanes their injections."""

import numpy as np

from eedsim.grid.kernel.circuit import Injections, Workspace
from eedsim.grid.kernel.dependence import book_demand
from eedsim.grid.kernel.lanes import Lanes, compiled, if_above, inlined, load, store
from eedsim.grid.kernel.reading import FIRST_UNIT
from eedsim.grid.kernel.reserves import stopped
from eedsim.model.response import CURTAILABLE, PLANNED


@inlined
def disturb(
    injections: Injections,
    work: Workspace,
    nominal: np.ndarray,
    lane: int,
    disturbances: np.ndarray,
    block: int,
    mask: Lanes,
) -> None:
    """Start the lanes under `mask` afresh: at the nominal voltages, with their instances' injections."""
    units = len(injections.unit_bus)
    copy_rows(work.chord_voltage, work.voltage, mask)
    copy_rows(work.given, work.target, mask)
    for unit in range(units):
        p_mw = 0.0 if injections.unit_floats[unit] else nominal[FIRST_UNIT + unit, lane]
        drawn = load(disturbances[unit], block)
        if injections.unit_supply[unit] == PLANNED:
            drawn *= p_mw
        elif injections.unit_supply[unit] == CURTAILABLE:
            drawn = if_above(drawn, p_mw, p_mw, drawn)
        if len(injections.stops_mw):
            drawn = stopped(injections, unit, drawn)
            store(work.unbalanced, unit, drawn)
        schedule(injections, work, unit, drawn, mask)
    store(work.imbalance, 0, if_above(mask, 0.0, 0.0, load(work.imbalance, 0)))
    for demand in range(len(injections.demand_bus)):
        add_demand(injections, work, demand, load(disturbances[units + demand], block) * mask)
    book_demand(injections, work, mask)


@compiled
def copy_rows(source: np.ndarray, target: np.ndarray, mask: Lanes) -> None:
    for row in range(len(target)):
        store(target, row, if_above(mask, 0.0, load(source, row), load(target, row)))


@compiled
def schedule(injections: Injections, work: Workspace, unit: int, p_mw: Lanes, mask: Lanes) -> None:
    row = 2 * injections.unit_bus[unit]
    store(work.output, unit, if_above(mask, 0.0, p_mw, load(work.output, unit)))
    store(work.target, row, load(work.target, row) + p_mw * mask * (1 / injections.base_mva))
    ratio = injections.unit_q_per_p[unit]
    if ratio != 0:
        store(work.target, row + 1, load(work.target, row + 1) + p_mw * mask * (ratio / injections.base_mva))


@compiled
def add_demand(injections: Injections, work: Workspace, demand: int, scaling: Lanes) -> None:
    row = 2 * injections.demand_bus[demand]
    store(work.target, row, load(work.target, row) + injections.demand_p[demand] * scaling)
    store(work.target, row + 1, load(work.target, row + 1) + injections.demand_q[demand] * scaling)
