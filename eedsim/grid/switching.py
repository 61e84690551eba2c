"""Switching PV buses to PQ between plain pandapower load flows.

pandapower's own loop goes on after a load flow that has not converged, and may then report a state
that no step led to. It also reads a capability curve at the set point, and not at the output.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.reactive import Holder, ReactiveLimit

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

_ANY_MVAR = 1e9


def reactive_mvar(net: "pandapowerNet", holders: Iterable[Holder]) -> float:
    """What they inject, in a solved net."""
    each = [
        -net.res_dcline.at[row, f"q_{side}_mvar"] if side else net[f"res_{table}"].at[row, "q_mvar"]
        for table, row, side in holders
    ]
    return float(np.nansum(each))


def switched_stepwise(
    net: "pandapowerNet",
    limits: Sequence[ReactiveLimit],
    solve: Callable[..., bool],
    start: "pd.DataFrame | None",
    outputs_mw: Callable[[], np.ndarray],
) -> bool:
    """Whether every step converged. A bus is fixed by closing its holders' range, and all others' ranges are open."""
    own = {table: net[table].copy() for table in ("gen", "dcline")}
    net.gen["reactive_capability_curve"] = False
    for limit in limits:
        _allow(net, limit.holders, -_ANY_MVAR, _ANY_MVAR)
    holding, converged = list(limits), solve(start)
    while converged:
        p_mw, before = outputs_mw(), len(holding)
        for limit in holding.copy():
            q_mvar, (low, high) = reactive_mvar(net, limit.holders), limit.at(p_mw)
            if not low <= q_mvar <= high:
                share = min(max(q_mvar, low), high) / len(limit.holders)
                _allow(net, limit.holders, share, share)
                holding.remove(limit)
        if len(holding) == before:
            break
        converged = solve(net.res_bus[["vm_pu", "va_degree"]].copy(), enforce_q_lims=True)
    net.update(own)
    return converged


def _allow(net: "pandapowerNet", holders: Iterable[Holder], low_mvar: float, high_mvar: float) -> None:
    for table, row, side in holders:
        infix = f"{side}_" * bool(side)
        net[table].loc[row, [f"min_q_{infix}mvar", f"max_q_{infix}mvar"]] = low_mvar, high_mvar
