"""From the relaxation to a good commitment, far sooner than branch and bound finds one.

The large units are settled one run of hours at a time, trying both on and off. HiGHS then solves for what
is still fractional (RENS), and for where that answer and the relaxation differ (RINS).
"""

import numpy as np

from eedsim.solvers.day.milp import Milp

_LARGE = 0.25  # of the largest unit that there is a choice about
_MOST_STEPS = 60
_ALIKE = 0.1  # hours of one unit whose values lie so near each other are settled together
_SURE = 0.9  # above this, off is not tried
_NODES = 20


def dive(milp: Milp, relaxed: np.ndarray, online: np.ndarray, size_mw: np.ndarray, gap: float) -> np.ndarray | None:
    """`online` are the variables, (hours, units). None if it ends in a corner that has no solution."""
    open_mw = size_mw * (milp.low[online] < milp.high[online]).any(axis=0)
    x, fixed, large = relaxed, np.full(len(relaxed), np.nan), open_mw >= _LARGE * open_mw.max()
    for _ in range(_MOST_STEPS):
        if not (values := np.where(milp.fractional(x)[online] & large, x[online], 0.0)).any():
            break
        unit, most = values.max(axis=0).argmax(), values.max()
        run, tried = online[values[:, unit] > max(most - _ALIKE, 0), unit], []
        for value in (1.0, 0.0)[: 1 if most > _SURE else 2]:
            fixed[run] = value
            if (found := milp.relax(fixed)) is not None:
                tried.append((milp.cost @ found, value, found))
        if not tried:
            break
        _, fixed[run], x = min(tried, key=lambda trial: trial[0])
    best, _ = milp.solve(gap, _NODES, np.where(milp.fractional(x), np.nan, x.round()))
    if best is None or milp.cost @ (best - relaxed) <= gap * abs(milp.cost @ best):
        return best
    return milp.solve(gap, _NODES, np.where(abs(best - relaxed) < 1e-6, best.round(), np.nan), best)[0]
