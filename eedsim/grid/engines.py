"""Solving the base case, and choosing between the two AC engines."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from eedsim.errors import InputError
from eedsim.grid.case import Case
from eedsim.grid.flows import Engine, Flows
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.watch import Watch

AGREEMENT = 1e-4  # in MW, Mvar, % or pu: both engines stop at a mismatch of 1e-8 pu on each bus

_FALLBACK = "The batch engine cannot model {}, so the far slower pandapower engine runs."
_UNMODELLED = {
    "xward": "extended wards",
    "dcline": "DC lines",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    "vsc": "voltage source converters",
}


def solve_base(case: Case, slack: int, share: np.ndarray, candidates: Iterable[np.ndarray]) -> PandapowerEngine:
    """An engine whose net holds the solution for the first of the dispatches that converges."""
    engine = PandapowerEngine(case, Watch(), slack, share)
    certain = np.ones(len(case.units) + len(case.demands_mva))
    try:
        if any(engine.run(p_mw, certain, shared=False) for p_mw in candidates):
            return engine
    except (UserWarning, ValueError, KeyError, IndexError, NotImplementedError) as error:
        raise InputError(
            f"{case.network.label}: pandapower cannot solve this network ({error}). "
            "Find the cause with pandapower.diagnostic(net)."
        ) from error
    raise InputError(
        f"{case.network.label}: the load flow converges neither at the network's set points nor with the demand "
        "spread over the units. Lower system.demand_mw, or check the impedances and voltage set points."
    )


def choose_engine(base: PandapowerEngine, watch: Watch, wanted: str) -> tuple[Engine, PandapowerEngine, list[str]]:
    """The engine for the study, the one that audits it, and a note if the kernel had to stand down."""
    from eedsim.grid.extract import kernel_engine

    start = base.net.res_bus[["vm_pu", "va_degree"]].copy()
    case = replace(base.case, network=replace(base.case.network, start=start))
    reference = PandapowerEngine(case, watch, base.slack, base.share)
    if wanted == "pandapower":
        return reference, reference, []
    if notes := obstacle(base):
        return reference, reference, notes
    engine, p_mw = kernel_engine(base, watch), base.outputs_mw()[None]
    if disagreement(engine.solve(p_mw)[0], replace(reference).solve(p_mw)[0]) <= AGREEMENT:
        return engine, reference, []
    return reference, reference, [_FALLBACK.format("something that changes this network's base case")]


def obstacle(base: PandapowerEngine) -> list[str]:
    """A note, if the net holds something that the kernel is known not to model."""
    net, internal = base.net, base.net._ppc["internal"]
    present = {name: net[table].in_service.any() for table, name in _UNMODELLED.items()}
    present["voltage-dependent loads"] = base.case.loads.filter(regex=r"^const_[zi]_").to_numpy(float).any()
    present["a network of reference buses alone"] = "V" not in internal
    present["several external grids on one bus"] = "V" in internal and len(internal["ref_gens"]) > len(internal["ref"])
    found = [name for name in present if present[name]]
    return [_FALLBACK.format(" or ".join(found))] if found else []


def disagreement(ours: Flows, theirs: Flows) -> float:
    """The largest difference in any quantity; infinite if only one of the two converged."""
    if (ours.converged != theirs.converged).any():
        return np.inf
    quantities = [field.name for field in fields(Flows) if field.name != "converged"]
    return max(float(abs(getattr(ours, name) - getattr(theirs, name)).max(initial=0)) for name in quantities)
