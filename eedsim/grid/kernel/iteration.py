"""Solving  V·conj(Y·V) = target + participation·δ  for the voltages V and the imbalance δ.

A mask holds 1 in the lanes that still need solving. Every change is made under it, so a lane that
has converged keeps its answer exactly, however long the others take.
"""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit, Injections, Sharing, Workspace
from eedsim.grid.kernel.dependence import add_demand_slopes, follow_voltage
from eedsim.grid.kernel.jacobian import assemble_row, backward, factorise_row, forward
from eedsim.grid.kernel.lanes import Lanes, any_above, compiled, if_above, inlined, load, magnitude, spread, store
from eedsim.grid.kernel.reserves import draw_on_reserves

TOLERANCE = 1e-8  # on the largest mismatch, in per unit: pandapower's default
NEWTON_STEPS = 30

# For `newton`. As NumPy integers they share one type, where numba would compile each literal apart.
KEEP_NONE, KEEP_AFTER_OUTAGE = np.array([0, 0b1111010])


@inlined
def power(circuit: Circuit, voltage: np.ndarray, bus: int) -> tuple[Lanes, Lanes]:
    """P and Q that flow into the network at a bus: Vᵢ·conj(Σⱼ Yᵢⱼ·Vⱼ)."""
    real, imaginary = spread(0.0), spread(0.0)
    for entry in range(circuit.y_start[bus], circuit.y_start[bus + 1]):
        far, g, b = circuit.y_bus[entry], load(circuit.y_g, entry), load(circuit.y_b, entry)
        e, f = load(voltage, 2 * far), load(voltage, 2 * far + 1)
        real, imaginary = real + g * e - b * f, imaginary + g * f + b * e
    e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
    return e * real + f * imaginary, f * real - e * imaginary


@compiled
def _mismatch(circuit: Circuit, work: Workspace, is_pq: np.ndarray) -> Lanes:
    """Fill the residual, and return its largest entry among the equations that must hold."""
    worst = spread(0.0)
    for bus in range(len(circuit.pivot)):
        p, q = power(circuit, work.voltage, bus)
        p, q = load(work.target, 2 * bus) - p, (load(work.target, 2 * bus + 1) - q) * load(is_pq, bus)
        size = magnitude(q)
        if bus < len(circuit.pivot) - circuit.references:
            size = if_above(magnitude(p), size, magnitude(p), size)
        worst = if_above(size, worst, size, worst)
        store(work.residual, 2 * bus, p)
        store(work.residual, 2 * bus + 1, q)
    return worst


@compiled
def _move(circuit: Circuit, lu: np.ndarray, shift: np.ndarray, step: Lanes, work: Workspace, mask: Lanes) -> None:
    """(Δθ, Δln v) = U⁻¹·(residual + step·shift), and V ← V·(1 + Δln v)·e^(jΔθ).

    The rotation is a Padé fraction: of modulus 1, and free of sines.
    """
    backward(circuit, lu, shift, step, work.residual)
    for bus in range(len(circuit.pivot)):
        angle = if_above(mask, 0.0, load(work.residual, 2 * bus), 0.0)
        growth = if_above(mask, 0.0, load(work.residual, 2 * bus + 1), 0.0)
        x, y = 1.0 - angle * angle * (1 / 12), 0.5 * angle
        scale = (1.0 + growth) / (x * x + y * y)
        cosine, sine = (x * x - y * y) * scale, x * angle * scale
        e, f = load(work.voltage, 2 * bus), load(work.voltage, 2 * bus + 1)
        store(work.voltage, 2 * bus, e * cosine - f * sine)
        store(work.voltage, 2 * bus + 1, f * cosine + e * sine)


@compiled
def _rebalance(injections: Injections, participation: np.ndarray, work: Workspace, step: Lanes) -> None:
    for unit in range(len(participation)):
        part = load(participation, unit)
        if any_above(part, 0.0):
            row = 2 * injections.unit_bus[unit]
            store(work.target, row, load(work.target, row) + part * step)
            store(work.output, unit, load(work.output, unit) + part * injections.base_mva * step)


@inlined
def advance(
    circuit: Circuit,
    injections: Injections,
    sharing: Sharing,
    lu: np.ndarray,
    shift: np.ndarray,
    is_pq: np.ndarray,
    work: Workspace,
    mask: Lanes,
) -> Lanes:
    """One step with the given LU factors. Returns the mask of the lanes that had not yet converged.

    Forward substitution leaves in a reference bus's row what that bus must supply once all other
    mismatches are gone. That gives δ, and gives it more exactly than the tolerance alone would.
    """
    buses = len(circuit.pivot)
    follow_voltage(injections, work)
    worst = _mismatch(circuit, work, is_pq)
    forward(circuit, lu, work.residual)
    step = if_above(mask, 0.0, 0.0 - load(work.residual, 2 * buses - 2) / load(shift, 2 * buses - 2), 0.0)
    if sharing.stops:
        draw_on_reserves(injections, sharing, work, step, mask)
    else:
        _rebalance(injections, sharing.participation, work, step)
    for bus in range(buses - circuit.references, buses - 1):
        store(work.surplus, bus, if_above(mask, 0.0, 0.0 - load(work.residual, 2 * bus), load(work.surplus, bus)))
    # The part of the step that other units take is a mismatch too. A NaN arrives here as well.
    others = 1.0 - load(sharing.participation, injections.slack)
    mask = if_above(TOLERANCE, worst + magnitude(step) * others, 0.0, mask)
    if any_above(mask, 0.0):
        if sharing.stops:
            forward(circuit, lu, work.handed)
            _move(circuit, lu, work.handed, spread(1.0), work, mask)
        else:
            _move(circuit, lu, shift, step, work, mask)
    return mask


@compiled
def substitute_participation(
    circuit: Circuit, injections: Injections, participation: np.ndarray, lu: np.ndarray, shift: np.ndarray
) -> None:
    for row in range(len(shift)):
        store(shift, row, 0.0)
    for unit in range(len(participation)):
        row = 2 * injections.unit_bus[unit]
        store(shift, row, load(shift, row) + load(participation, unit))
    forward(circuit, lu, shift)


@compiled
def linearise(circuit: Circuit, injections: Injections, sharing: Sharing, lu: np.ndarray, work: Workspace) -> None:
    for bus in range(len(circuit.pivot)):
        assemble_row(circuit, work.voltage, lu, bus)
        add_demand_slopes(circuit, injections, work, lu, bus)
        factorise_row(circuit, load(work.is_pq, bus), work.slot_of, lu, bus)
    substitute_participation(circuit, injections, sharing.participation, lu, work.shift)


@compiled
def newton(
    circuit: Circuit, injections: Injections, sharing: Sharing, lu: np.ndarray, work: Workspace, mask: Lanes, kept: int
) -> Lanes:
    """Newton's method. Returns the mask of the lanes that failed.

    Step k keeps the Jacobian of the step before if bit k of `kept` is set. If none is, `lu` belong to the solution.
    """
    for step in range(NEWTON_STEPS):
        if not kept >> step & 1:
            linearise(circuit, injections, sharing, lu, work)
        mask = advance(circuit, injections, sharing, lu, work.shift, work.is_pq, work, mask)
        if not any_above(mask, 0.0):
            break
    return mask
