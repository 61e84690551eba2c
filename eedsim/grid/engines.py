"""The base case, and the choice between the two AC engines."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from eedsim.errors import InputError
from eedsim.grid.case import Case
from eedsim.grid.flows import Flows, SetPoints
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.runpp import set_up

AGREEMENT = 1e-4  # in MW, Mvar, %, pu or degrees: both engines stop at a mismatch of 1e-8 pu on each bus

_FALLBACK = "The batch engine cannot model {}, so the far slower pandapower engine runs."
_UNMODELLED = {
    "xward": "extended wards",
    "dcline": "DC lines",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    "vsc": "voltage source converters",
}


@dataclass(frozen=True)
class BaseCase:
    """The load flow from which all others start. If none converges, `engine.net` holds flat voltages instead."""

    engine: PandapowerEngine
    p_mw: np.ndarray  # (units,)
    converged: bool

    @property
    def reference(self) -> PandapowerEngine:
        """A fresh engine that starts from here."""
        case, start = self.engine.case, self.engine.net.res_bus[["vm_pu", "va_degree"]].copy()
        return replace(self.engine, case=replace(case, network=replace(case.network, start=start)))


def solve_base(case: Case, slack: int, candidates: Iterable[np.ndarray], balanced_mw: np.ndarray) -> BaseCase:
    """For the first of the candidate outputs that converges, or else unsolved at `balanced_mw`."""
    from eedsim.grid.extract import has_equations

    engine, candidates = PandapowerEngine(case, slack), list(candidates)
    try:
        base = _first_solved(engine, candidates, balanced_mw)
        return base if has_equations(engine.net) else _first_solved(replace(engine, spur=True), candidates, balanced_mw)
    except (UserWarning, ValueError, KeyError, IndexError, NotImplementedError) as error:
        raise InputError(
            f"{case.network.label}: pandapower cannot solve this network ({error}). "
            "Find the cause with pandapower.diagnostic(net)."
        ) from error


def _first_solved(engine: PandapowerEngine, candidates: list[np.ndarray], balanced_mw: np.ndarray) -> BaseCase:
    for p_mw in candidates:
        nothing = np.empty((1, 0))
        if engine.run(SetPoints(p_mw[None], nothing, nothing, nothing)):
            return BaseCase(engine, engine.outputs_mw(), converged=True)
    set_up(engine.net, trafo_model=engine.case.network.trafo_model)
    return BaseCase(engine, balanced_mw, converged=False)


def obstacle(base: BaseCase) -> list[str]:
    """A note, if the net holds something that the kernel is known not to model."""
    from eedsim.grid.extract import shares_a_reference_node

    net, loads = base.engine.net, base.engine.case.loads
    present = {name: net[table].in_service.any() for table, name in _UNMODELLED.items()}
    present["voltage-dependent loads"] = loads.filter(regex=r"^const_[zi]_").to_numpy(float).any()
    present["several external grids on one bus"] = shares_a_reference_node(net)
    found = [name for name in present if present[name]]
    return [_FALLBACK.format(" or ".join(found))] if found else []


def mismatch(ours: Flows, theirs: Flows) -> list[str]:
    """A note, if the kernel's base case is not pandapower's."""
    agreed = disagreement(ours, theirs) <= AGREEMENT
    return [] if agreed else [_FALLBACK.format("something that changes this network's base case")]


def disagreement(ours: Flows, theirs: Flows) -> float:
    """The largest difference in any quantity; infinite if only one of the two converged."""
    if (ours.converged != theirs.converged).any():
        return np.inf
    quantities = [field.name for field in fields(Flows) if field.name != "converged"]
    return max(float(abs(getattr(ours, name) - getattr(theirs, name)).max(initial=0)) for name in quantities)
