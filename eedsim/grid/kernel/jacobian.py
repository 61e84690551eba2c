"""The load flow's Jacobian in 2 × 2 blocks, ∂(P, Q)/∂(θ, ln v), and its LU factors.

Bus types act through the pivots' inverses alone. A PV bus inverts only ∂P/∂θ, which drops its Q
equation and holds its v; a reference bus inverts nothing. So all lanes share one pattern, even
when their bus types differ.

A slack bus whose generators have tripped keeps its angle, but not its v. Its Q equation then takes v out of
its P equation, by a ratio that follows the blocks as the factors' last row.

Rows are assembled and factorised one by one, so that each is still in the cache.
"""

import numpy as np

from eedsim.grid.kernel.circuit import Circuit
from eedsim.grid.kernel.lanes import Lanes, compiled, if_above, inlined, load, spread, store


@compiled
def block(lu: np.ndarray, slot: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    row = 4 * slot
    return load(lu, row), load(lu, row + 1), load(lu, row + 2), load(lu, row + 3)


@compiled
def _put(lu: np.ndarray, slot: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(lu, 4 * slot, a)
    store(lu, 4 * slot + 1, b)
    store(lu, 4 * slot + 2, c)
    store(lu, 4 * slot + 3, d)


@inlined
def assemble_row(circuit: Circuit, voltage: np.ndarray, lu: np.ndarray, bus: int) -> None:
    """With Sᵢⱼ = Vᵢ·conj(Yᵢⱼ·Vⱼ): ∂Sᵢ/∂θⱼ = −j·Sᵢⱼ and ∂Sᵢ/∂ln vⱼ = Sᵢⱼ, plus j·Sᵢ and Sᵢ where j = i."""
    for slot in range(circuit.row_start[bus], circuit.row_start[bus + 1]):
        _put(lu, slot, 0.0, 0.0, 0.0, 0.0)
    e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
    p, q = spread(0.0), spread(0.0)
    for entry in range(circuit.y_start[bus], circuit.y_start[bus + 1]):
        far, g, b = circuit.y_bus[entry], load(circuit.y_g, entry), load(circuit.y_b, entry)
        far_e, far_f = load(voltage, 2 * far), load(voltage, 2 * far + 1)
        real, imaginary = g * far_e - b * far_f, g * far_f + b * far_e
        part_p, part_q = e * real + f * imaginary, f * real - e * imaginary
        _put(lu, circuit.y_slot[entry], part_q, part_p, 0.0 - part_p, part_q)
        p += part_p
        q += part_q
    a, b2, c, d = block(lu, circuit.pivot[bus])
    _put(lu, circuit.pivot[bus], a - q, b2 + p, c + p, d + q)


@inlined
def factorise_row(circuit: Circuit, is_pq: Lanes, slot_of: np.ndarray, lu: np.ndarray, bus: int) -> None:
    """Overwrite a row of the Jacobian with L, the pivot's inverse and U. The earlier rows are done."""
    for slot in range(circuit.row_start[bus], circuit.row_start[bus + 1]):
        slot_of[circuit.column[slot]] = slot
    for slot in range(circuit.row_start[bus], circuit.pivot[bus]):
        _eliminate(circuit, slot, slot_of, lu)
    if bus < len(circuit.pivot) - circuit.references:
        _invert(lu, circuit.pivot[bus], is_pq)
    else:
        _, b, _, d = block(lu, circuit.pivot[bus])
        scale = if_above(is_pq, 0.0, 1.0 / d, 0.0)
        _put(lu, circuit.pivot[bus], 0.0, 0.0, 0.0, scale)
        store(lu, len(lu) - 1, b * scale)


@inlined
def _eliminate(circuit: Circuit, slot: int, slot_of: np.ndarray, lu: np.ndarray) -> None:
    earlier = circuit.column[slot]
    a, b, c, d = block(lu, slot)
    w, x, y, z = block(lu, circuit.pivot[earlier])
    a, b, c, d = a * w + b * y, a * x + b * z, c * w + d * y, c * x + d * z
    _put(lu, slot, a, b, c, d)
    for source in range(circuit.pivot[earlier] + 1, circuit.row_start[earlier + 1]):
        w, x, y, z = block(lu, source)
        target = slot_of[circuit.column[source]]
        r, s, t, u = block(lu, target)
        _put(lu, target, r - a * w - b * y, s - a * x - b * z, t - c * w - d * y, u - c * x - d * z)


@compiled
def _invert(lu: np.ndarray, slot: int, is_pq: Lanes) -> None:
    a, b, c, d = block(lu, slot)
    b, c, d = b * is_pq, c * is_pq, if_above(is_pq, 0.0, d, 1.0)
    scale = 1.0 / (a * d - b * c)
    _put(lu, slot, d * scale, (0.0 - b) * scale, (0.0 - c) * scale, a * scale * is_pq)


@compiled
def forward(circuit: Circuit, lu: np.ndarray, vector: np.ndarray) -> None:
    """vector ← L⁻¹·vector. The LU factors may be one matrix for all lanes, or one for each."""
    for bus in range(len(circuit.pivot)):
        p, q = load(vector, 2 * bus), load(vector, 2 * bus + 1)
        for slot in range(circuit.row_start[bus], circuit.pivot[bus]):
            a, b, c, d = block(lu, slot)
            x, y = load(vector, 2 * circuit.column[slot]), load(vector, 2 * circuit.column[slot] + 1)
            p, q = p - a * x - b * y, q - c * x - d * y
        store(vector, 2 * bus, p)
        store(vector, 2 * bus + 1, q)
    last = len(vector) - 2
    store(vector, last, load(vector, last) - load(lu, len(lu) - 1) * load(vector, last + 1))


@compiled
def backward(circuit: Circuit, lu: np.ndarray, shift: np.ndarray, step: Lanes, vector: np.ndarray) -> None:
    """vector ← U⁻¹·(vector + step·shift)."""
    for bus in range(len(circuit.pivot) - 1, -1, -1):
        p = load(vector, 2 * bus) + step * load(shift, 2 * bus)
        q = load(vector, 2 * bus + 1) + step * load(shift, 2 * bus + 1)
        for slot in range(circuit.pivot[bus] + 1, circuit.row_start[bus + 1]):
            a, b, c, d = block(lu, slot)
            x, y = load(vector, 2 * circuit.column[slot]), load(vector, 2 * circuit.column[slot] + 1)
            p, q = p - a * x - b * y, q - c * x - d * y
        a, b, c, d = block(lu, circuit.pivot[bus])
        store(vector, 2 * bus, a * p + b * q)
        store(vector, 2 * bus + 1, c * p + d * q)
