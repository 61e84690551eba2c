"""Outages in pandapower, which needs a reference bus that holds its voltage.

So a slack that has tripped stays in service, without output or weight. If it leaves nothing to hold its
bus, its set point is moved until it supplies no reactive power either.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim.grid.network import Generator
from eedsim.grid.reactive import Holder, ReactiveLimit

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_IDLE_MVAR = 1e-6
_FIRST_STEP_PU, _MOST_STEP_PU = 1e-3, 0.03
_MOST_REPEATS = 30


@contextmanager
def switched_off(net: "pandapowerNet", elements: Sequence[tuple[str, int]]) -> Iterator[None]:
    running = [(table, index) for table, index in elements if net[table].in_service[index]]
    try:
        for table, index in running:
            net[table].at[index, "in_service"] = False
        yield
    finally:
        for table, index in running:
            net[table].at[index, "in_service"] = True


def without_holders(limits: Sequence[ReactiveLimit], lost: dict[Holder, np.ndarray]) -> Iterator[ReactiveLimit]:
    """`lost` has the low and high limit of each that is gone."""
    for limit in limits:
        low, high = sum((lost[holder] for holder in limit.holders if holder in lost), np.zeros(2))
        if holders := tuple(holder for holder in limit.holders if holder not in lost):
            yield replace(limit, holders=holders, low_mvar=limit.low_mvar - low, high_mvar=limit.high_mvar - high)


def floating(
    net: "pandapowerNet", slack: Generator, once: Callable[..., bool], *arguments: Any, **options: Any
) -> bool:
    """By the secant method."""
    set_point, last = net[slack.table].vm_pu[slack.index], None
    vm_pu, converged = set_point, False
    for _ in range(_MOST_REPEATS):
        net[slack.table].at[slack.index, "vm_pu"] = vm_pu
        if not once(*arguments, **options):
            break
        q_mvar = net[f"res_{slack.table}"].q_mvar[slack.index]
        if converged := abs(q_mvar) < _IDLE_MVAR:
            break
        step = q_mvar * (vm_pu - last[0]) / (q_mvar - last[1]) if last else np.sign(q_mvar) * _FIRST_STEP_PU
        last, vm_pu = (vm_pu, q_mvar), vm_pu - np.clip(step, -_MOST_STEP_PU, _MOST_STEP_PU)
    net[slack.table].at[slack.index, "vm_pu"] = set_point
    return bool(converged)
