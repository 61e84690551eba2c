"""Reading outputs, losses and watched quantities off a solved block."""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit, Injections, Meters, Workspace
from eedsim.grid.kernel.dependence import curve_at_outputs, squared
from eedsim.grid.kernel.iteration import power
from eedsim.grid.kernel.lanes import Lanes, compiled, if_above, load, magnitude, root, spread, store
from eedsim.grid.kernel.reading import CONVERGED, FIRST_UNIT, LOSS, SECURITY


@compiled
def _end_power(meters: Meters, voltage: np.ndarray, end: int) -> tuple[Lanes, Lanes]:
    """P and Q entering a branch at one end, as fractions of its rating."""
    near, far, y = meters.end_bus[end, 0], meters.end_bus[end, 1], meters.end_y
    e, f = load(voltage, 2 * near), load(voltage, 2 * near + 1)
    far_e, far_f = load(voltage, 2 * far), load(voltage, 2 * far + 1)
    real = y[end, 0] * e - y[end, 1] * f + y[end, 2] * far_e - y[end, 3] * far_f
    imaginary = y[end, 0] * f + y[end, 1] * e + y[end, 2] * far_f + y[end, 3] * far_e
    return e * real + f * imaginary, f * real - e * imaginary


@compiled
def _angle_degree(voltage: np.ndarray, first: int, second: int) -> Lanes:
    """The argument of V₁·conj(V₂). Halved three times, it is small enough for the series of the arc tangent."""
    e, f = load(voltage, 2 * first), load(voltage, 2 * first + 1)
    far_e, far_f = load(voltage, 2 * second), load(voltage, 2 * second + 1)
    x, y = e * far_e + f * far_f, f * far_e - e * far_f
    for _ in range(3):
        x += root(x * x + y * y)
    tangent, series = y / x, spread(0.0)
    for term in range(10, -1, -1):
        series = 1.0 / (2 * term + 1) - tangent * tangent * series
    return tangent * series * (8 * 180 / np.pi)


@compiled
def _loss(circuit: Circuit, meters: Meters, work: Workspace) -> Lanes:
    buses = len(circuit.pivot)
    loss = spread(meters.dc_loss)
    for end in range(2 * len(meters.by_current) + meters.monitored, len(meters.end_bus)):
        loss -= _end_power(meters, work.voltage, end)[0]
    for bus in range(buses):
        loss += load(work.target, 2 * bus) - circuit.shunt_g[bus] * squared(work.voltage, bus)
    for bus in range(buses - circuit.references, buses - 1):
        loss += load(work.surplus, bus)
    return loss


@compiled
def read_meters(
    circuit: Circuit,
    injections: Injections,
    meters: Meters,
    work: Workspace,
    failed: Lanes,
    out: np.ndarray,
    first: int,
    stride: int,
) -> None:
    """Write row r of the reading to out[first + r·stride]. Lanes that failed read 0 throughout."""
    loss = _loss(circuit, meters, work) * injections.base_mva
    solved = if_above(np.inf, magnitude(loss), 1.0 - failed, 0.0)

    def write(row: int, value: Lanes) -> None:
        store(out, first + row * stride, if_above(solved, 0.0, value, 0.0))

    write(CONVERGED, solved)
    write(LOSS, loss)
    security, loaded = spread(0.0), len(meters.by_current)
    for end in range(2 * loaded, 2 * loaded + meters.monitored):
        security += magnitude(_end_power(meters, work.voltage, end)[0])
    write(SECURITY, security)

    row = FIRST_UNIT
    for unit in range(len(injections.unit_bus)):
        if injections.unit_floats[unit]:
            write(row, load(work.surplus, injections.unit_bus[unit]) * injections.base_mva)
        else:
            write(row, load(work.output, unit))
        row += 1
    for branch in range(loaded):
        p, q = _end_power(meters, work.voltage, 2 * branch)
        far_p, far_q = _end_power(meters, work.voltage, 2 * branch + 1)
        near, far = p * p + q * q, far_p * far_p + far_q * far_q
        if meters.by_current[branch]:
            near = near / squared(work.voltage, meters.end_bus[2 * branch, 0])
            far = far / squared(work.voltage, meters.end_bus[2 * branch + 1, 0])
        write(row, 100 * root(if_above(near, far, near, far)))
        row += 1
    for bus in meters.voltage_bus:
        write(row, root(squared(work.voltage, bus)))
        row += 1
    for k in range(len(meters.reactive_bus)):
        bus = meters.reactive_bus[k]
        held = power(circuit, work.voltage, bus)[1] - load(work.target, 2 * bus + 1)
        write(row, (held - curve_at_outputs(meters.reactive_curves, k, injections, work)) * injections.base_mva)
        row += 1
    for angle in range(len(meters.angle_bus)):
        write(row, _angle_degree(work.voltage, meters.angle_bus[angle, 0], meters.angle_bus[angle, 1]))
        row += 1
