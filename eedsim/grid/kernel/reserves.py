"""Balancing in which a unit stops at its limit, and the others take the rest: `Response.balanced`, in lanes."""

from eedsim.grid.kernel.circuit import Injections, Sharing, Workspace
from eedsim.grid.kernel.lanes import Lanes, any_above, compiled, if_above, load, magnitude, spread, store
from eedsim.model.response import SETTLED_MW


@compiled
def stopped(injections: Injections, unit: int, p_mw: Lanes) -> Lanes:
    low, high = injections.stops_mw[unit, 0], injections.stops_mw[unit, 1]
    return if_above(p_mw, high, high, if_above(low, p_mw, low, p_mw))


@compiled
def _taken(
    injections: Injections, sharing: Sharing, work: Workspace, level: Lanes, imbalance: Lanes
) -> tuple[Lanes, Lanes]:
    """At some δ: what the units take together, and the factors of those that could take more."""
    taken, moving = spread(0.0), spread(0.0)
    for unit in range(len(sharing.participation)):
        part = load(sharing.participation, unit)
        if any_above(part, 0.0):
            before, low, high = load(work.unbalanced, unit), injections.stops_mw[unit, 0], injections.stops_mw[unit, 1]
            given = stopped(injections, unit, before + part * level)
            taken += if_above(part, 0.0, given - before, 0.0)
            moving += if_above(if_above(imbalance, 0.0, high - given, given - low), 0.0, part, 0.0)
    return taken, moving


@compiled
def _level(injections: Injections, sharing: Sharing, work: Workspace, imbalance: Lanes) -> tuple[Lanes, Lanes]:
    """δ, and what the units cannot take."""
    level, left = spread(0.0), spread(0.0)
    for _ in range(len(sharing.participation) + 1):
        taken, moving = _taken(injections, sharing, work, level, imbalance)
        left = imbalance - taken
        more = if_above(magnitude(left), SETTLED_MW, moving, 0.0)
        if not any_above(more, 0.0):
            break
        level += if_above(more, 0.0, left / moving, 0.0)
    return level, left


@compiled
def draw_on_reserves(injections: Injections, sharing: Sharing, work: Workspace, step: Lanes, mask: Lanes) -> None:
    """Add a step, in per unit, to the imbalance. `work.handed` gets what that changes at each bus."""
    imbalance = load(work.imbalance, 0) + step * injections.base_mva
    store(work.imbalance, 0, imbalance)
    level, left = _level(injections, sharing, work, imbalance)
    for row in range(len(work.handed)):
        store(work.handed, row, 0.0)
    for unit in range(len(sharing.participation)):
        part = load(sharing.participation, unit)
        if any_above(part, 0.0):
            given = stopped(injections, unit, load(work.unbalanced, unit) + part * level) + part * left
            row = 2 * injections.unit_bus[unit]
            change = if_above(mask * part, 0.0, given - load(work.output, unit), 0.0)
            store(work.output, unit, load(work.output, unit) + change)
            store(work.target, row, load(work.target, row) + change / injections.base_mva)
            store(work.handed, row, load(work.handed, row) + change / injections.base_mva)
