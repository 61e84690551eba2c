"""Reactive limits as pandapower enforces them: fix every PV bus beyond a limit at it, solve again, and repeat.

No bus is ever released, so the answer depends on the path, and every instance must take its own. But a load flow
that is followed by another need only be solved until it is plain which buses switch.
"""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit, Injections, Sharing, Workspace
from eedsim.grid.kernel.dependence import curve_at_outputs
from eedsim.grid.kernel.iteration import KEEP_NONE, advance, linearise, newton, power
from eedsim.grid.kernel.lanes import Lanes, any_above, compiled, if_above, inlined, load, magnitude, spread, store

CHORD_STEPS = 16
_SAFETY = 2.0  # a bus's side of its limit is plain once it lies so many times the last step's largest change away


@compiled
def switch_to_pq(circuit: Circuit, injections: Injections, sharing: Sharing, work: Workspace, failed: Lanes) -> Lanes:
    """By Newton's method. Returns the mask of the lanes that have failed, before or now."""
    while True:
        changed = _switch(circuit, injections, work, failed)
        if not any_above(changed, 0.0):
            return failed
        failed += newton(circuit, injections, sharing, work.lu, work, changed, KEEP_NONE)


@compiled
def switch_quickly(circuit: Circuit, injections: Injections, sharing: Sharing, work: Workspace, failed: Lanes) -> Lanes:
    """Likewise, but with one Jacobian a round, in single precision. That slows convergence, not where it ends."""
    while True:
        changed = _switch(circuit, injections, work, failed)
        if not any_above(changed, 0.0):
            return failed
        linearise(circuit, injections, sharing, work.rough_lu, work)
        failed += chord(circuit, injections, sharing, work.rough_lu, work.shift, work.is_pq, work, changed)


@inlined
def chord(
    circuit: Circuit,
    injections: Injections,
    sharing: Sharing,
    lu: np.ndarray,
    shift: np.ndarray,
    is_pq: np.ndarray,
    work: Workspace,
    mask: Lanes,
) -> Lanes:
    """Step until each lane has converged, or is sure to switch a bus. Returns the mask of those that stalled."""
    # Under a capability curve, the limit at which a bus is fixed depends on the exact outputs.
    may_end_early = len(injections.switch_bus) > 0 and len(injections.switch_curves.unit) == 0
    for step in range(CHORD_STEPS):
        mask = advance(circuit, injections, sharing, lu, shift, is_pq, work, mask)
        if may_end_early and any_above(mask, 0.0):
            sure = _sure_to_switch(circuit, injections, work)
            mask = mask * (1.0 - sure) if step else mask
        if not any_above(mask, 0.0):
            break
    return mask


@inlined
def _standing(circuit: Circuit, injections: Injections, work: Workspace, k: int) -> tuple[Lanes, Lanes]:
    """How far the holders of switch bus k lie beyond their nearer limit, and that limit."""
    bus, curves, count = injections.switch_bus[k], injections.switch_curves, len(injections.switch_bus)
    low = load(injections.switch_low, k) + curve_at_outputs(curves, k, injections, work)
    high = load(injections.switch_high, k) + curve_at_outputs(curves, count + k, injections, work)
    q = power(circuit, work.voltage, bus)[1] - load(work.target, 2 * bus + 1)
    return if_above(q - high, low - q, q - high, low - q), if_above(q - high, low - q, high, low)


@compiled
def _sure_to_switch(circuit: Circuit, injections: Injections, work: Workspace) -> Lanes:
    """By how much has changed since the last call."""
    some, nearest, change = spread(0.0), spread(np.inf), spread(0.0)
    for k in range(len(injections.switch_bus)):
        beyond = _standing(circuit, injections, work, k)[0]
        holds = 1.0 - load(work.is_pq, injections.switch_bus[k])
        distance = if_above(holds, 0.0, magnitude(beyond), np.inf)
        moved = magnitude(beyond - load(work.beyond, k))
        some = if_above(beyond * holds, 0.0, 1.0, some)
        nearest, change = if_above(nearest, distance, distance, nearest), if_above(change, moved, change, moved)
        store(work.beyond, k, beyond)
    return if_above(nearest, _SAFETY * change, some, 0.0)


@compiled
def _switch(circuit: Circuit, injections: Injections, work: Workspace, failed: Lanes) -> Lanes:
    """Returns the mask of the lanes in which a bus has switched."""
    changed = spread(0.0)
    for k in range(len(injections.switch_bus)):
        bus, (beyond, limit) = injections.switch_bus[k], _standing(circuit, injections, work, k)
        switches = if_above(beyond, 0.0, (1.0 - load(work.is_pq, bus)) * (1.0 - failed), 0.0)
        store(work.target, 2 * bus + 1, load(work.target, 2 * bus + 1) + if_above(switches, 0.0, limit, 0.0))
        store(work.is_pq, bus, load(work.is_pq, bus) + switches)
        changed = if_above(switches, 0.0, 1.0, changed)
    return changed
