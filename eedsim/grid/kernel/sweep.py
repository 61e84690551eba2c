"""Every dispatch in every instance.

The nominal cases are solved first, by Newton's method with a dispatch in each lane. A dispatch's
instances then start from its nominal voltages and keep its factorised Jacobian (the chord method).
An instance that stalls gets Newton's method too, and only then counts as failed.
"""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit, Injections, Meters, Workspace
from eedsim.grid.kernel.iteration import advance, newton, substitute_shares, switch_to_pq
from eedsim.grid.kernel.lanes import WIDTH, Lanes, any_above, compiled, entry_point, if_above, load, spread, store
from eedsim.grid.kernel.metering import CONVERGED, FIRST_UNIT, read_meters

CHORD_STEPS = 16


@entry_point
def sweep(
    circuit: Circuit,
    injections: Injections,
    meters: Meters,
    work: Workspace,
    dispatches: np.ndarray,
    factors: np.ndarray,
    nominal: np.ndarray,
    instances: np.ndarray,
) -> None:
    """Fill `nominal` (groups, rows, WIDTH) and `instances` (dispatches, rows·blocks, WIDTH).

    `dispatches` is (groups, units, WIDTH), in MW. `factors` is (units + demands, blocks, WIDTH).
    """
    blocks = factors.shape[1]
    for group in range(len(dispatches)):
        failed = _solve_nominal(circuit, injections, work, dispatches[group])
        read_meters(circuit, injections, meters, work, failed, nominal[group], 0, 1)
        if blocks == 0:
            continue
        for lane in range(min(WIDTH, len(instances) - group * WIDTH)):
            out = instances[group * WIDTH + lane]
            if not nominal[group, CONVERGED, lane]:
                for row in range(len(out)):
                    store(out, row, 0.0)
                continue
            _adopt_lane(circuit, injections, work, lane)
            for block in range(blocks):
                failed = _solve_instances(circuit, injections, work, nominal[group], lane, factors, block)
                read_meters(circuit, injections, meters, work, failed, out, block, blocks)


@compiled
def _solve_nominal(circuit: Circuit, injections: Injections, work: Workspace, dispatch: np.ndarray) -> Lanes:
    every = spread(1.0)
    _copy(circuit.start, work.voltage, every)
    _copy(circuit.is_pq, work.is_pq, every)
    _copy(injections.fixed, work.target, every)
    for unit in range(len(dispatch)):
        follows = unit == injections.slack or injections.unit_floats[unit]
        _schedule(injections, work, unit, spread(0.0) if follows else load(dispatch, unit), every)
    for demand in range(len(injections.demand_bus)):
        _add_demand(injections, work, demand, every)
    failed = newton(circuit, injections, injections.slack_only, work.nominal_factors, work, every)
    _copy(work.voltage, work.nominal_voltage, every)
    return switch_to_pq(circuit, injections, injections.slack_only, work, failed)


@compiled
def _adopt_lane(circuit: Circuit, injections: Injections, work: Workspace, lane: int) -> None:
    """Make one dispatch's nominal solution the chord method's starting point."""
    for row in range(len(work.chord_factors)):
        work.chord_factors[row] = work.nominal_factors[row, lane]
    substitute_shares(circuit, injections, injections.share, work.chord_factors, work.shift)
    for row in range(len(work.chord_voltage)):
        work.chord_voltage[row] = work.nominal_voltage[row, lane]
        work.chord_shift[row] = work.shift[row, 0]


@compiled
def _solve_instances(
    circuit: Circuit,
    injections: Injections,
    work: Workspace,
    nominal: np.ndarray,
    lane: int,
    factors: np.ndarray,
    block: int,
) -> Lanes:
    mask = spread(1.0)
    _disturb(injections, work, nominal, lane, factors, block, mask)
    for _ in range(CHORD_STEPS):
        mask = advance(
            circuit, injections, injections.share, work.chord_factors, work.chord_shift, circuit.is_pq, work, mask
        )
        if not any_above(mask, 0.0):
            break
    if any_above(mask, 0.0) or len(injections.switch_bus):
        _copy(circuit.is_pq, work.is_pq, spread(1.0))
    if any_above(mask, 0.0):
        _disturb(injections, work, nominal, lane, factors, block, mask)
        mask = newton(circuit, injections, injections.share, work.factors, work, mask)
    return switch_to_pq(circuit, injections, injections.share, work, mask)


@compiled
def _disturb(
    injections: Injections,
    work: Workspace,
    nominal: np.ndarray,
    lane: int,
    factors: np.ndarray,
    block: int,
    mask: Lanes,
) -> None:
    """Start the lanes under `mask` afresh: at the nominal voltages, with their instances' injections."""
    units = len(injections.unit_bus)
    _copy(work.chord_voltage, work.voltage, mask)
    _copy(injections.fixed, work.target, mask)
    for unit in range(units):
        p_mw = 0.0 if injections.unit_floats[unit] else nominal[FIRST_UNIT + unit, lane]
        _schedule(injections, work, unit, p_mw * load(factors[unit], block), mask)
    for demand in range(len(injections.demand_bus)):
        _add_demand(injections, work, demand, load(factors[units + demand], block) * mask)


@compiled
def _copy(source: np.ndarray, target: np.ndarray, mask: Lanes) -> None:
    for row in range(len(target)):
        store(target, row, if_above(mask, 0.0, load(source, row), load(target, row)))


@compiled
def _schedule(injections: Injections, work: Workspace, unit: int, p_mw: Lanes, mask: Lanes) -> None:
    row = 2 * injections.unit_bus[unit]
    store(work.output, unit, if_above(mask, 0.0, p_mw, load(work.output, unit)))
    store(work.target, row, load(work.target, row) + p_mw * mask * (1 / injections.base_mva))


@compiled
def _add_demand(injections: Injections, work: Workspace, demand: int, factor: Lanes) -> None:
    row = 2 * injections.demand_bus[demand]
    store(work.target, row, load(work.target, row) + injections.demand_p[demand] * factor)
    store(work.target, row + 1, load(work.target, row + 1) + injections.demand_q[demand] * factor)
