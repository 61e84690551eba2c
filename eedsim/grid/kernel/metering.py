"""Reading outputs, losses and watched quantities off a solved block."""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit, Injections, Meters, Workspace
from eedsim.grid.kernel.iteration import power
from eedsim.grid.kernel.lanes import Lanes, compiled, if_above, load, magnitude, root, spread, store

# The rows of a reading. The units' outputs follow these, and then the watched quantities.
CONVERGED, LOSS, SECURITY, FIRST_UNIT = range(4)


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
def _squared(voltage: np.ndarray, bus: int) -> Lanes:
    e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
    return e * e + f * f


@compiled
def _loss(circuit: Circuit, work: Workspace) -> Lanes:
    buses = len(circuit.pivot)
    loss = spread(0.0)
    for bus in range(buses):
        loss += load(work.target, 2 * bus) - circuit.shunt_g[bus] * _squared(work.voltage, bus)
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
    loss = _loss(circuit, work) * injections.base_mva
    solved = if_above(np.inf, magnitude(loss), 1.0 - failed, 0.0)

    def write(row: int, value: Lanes) -> None:
        store(out, first + row * stride, if_above(solved, 0.0, value, 0.0))

    write(CONVERGED, solved)
    write(LOSS, loss)
    security = spread(0.0)
    for branch in range(meters.loaded, len(meters.end_bus) // 2):
        security += magnitude(_end_power(meters, work.voltage, 2 * branch)[0])
    write(SECURITY, security)

    row = FIRST_UNIT
    for unit in range(len(injections.unit_bus)):
        if injections.unit_floats[unit]:
            write(row, load(work.surplus, injections.unit_bus[unit]) * injections.base_mva)
        else:
            write(row, load(work.output, unit))
        row += 1
    for branch in range(meters.loaded):
        p, q = _end_power(meters, work.voltage, 2 * branch)
        far_p, far_q = _end_power(meters, work.voltage, 2 * branch + 1)
        near, far = p * p + q * q, far_p * far_p + far_q * far_q
        write(row, 100 * root(if_above(near, far, near, far)))
        row += 1
    for bus in meters.voltage_bus:
        write(row, root(_squared(work.voltage, bus)))
        row += 1
    for bus in meters.reactive_bus:
        write(row, (power(circuit, work.voltage, bus)[1] - load(work.target, 2 * bus + 1)) * injections.base_mva)
        row += 1
