"""From a net that pandapower has solved to the kernel's plain arrays.

This is the only file that reads pandapower's internal tables (`_ppc`). `engines.choose_engine`
checks the outcome against `runpp`, so a change in them cannot pass unnoticed.
"""

from typing import TYPE_CHECKING

import numpy as np
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import GS, PD, QD

from eedsim.grid.case import Case, is_reference, running
from eedsim.grid.kernel.circuit import INDEX, Injections, Meters, build_circuit, elimination_order, interleaved
from eedsim.grid.kernel.engine import KernelEngine
from eedsim.grid.reference import PandapowerEngine
from eedsim.grid.watch import SIDES, Branch, Watch

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def node_of(net: "pandapowerNet") -> dict[int, int]:
    """The electrical node of each bus of a solved net."""
    return dict(zip(net.bus.index, net._pd2ppc_lookups["bus"][net.bus.index], strict=True))


def kernel_engine(solved: PandapowerEngine, watch: Watch) -> KernelEngine:
    """`solved.net` must hold a nominal solution in which no bus has switched to PQ."""
    net = solved.net
    internal = net._ppc["internal"]
    slack_node = node_of(net)[solved.case.units[solved.slack].bus]
    references = np.append(np.setdiff1d(internal["ref"], slack_node), slack_node)
    order = elimination_order(internal["Ybus"].tocsr(), references)
    circuit = build_circuit(
        internal["Ybus"].tocsr()[order][:, order],
        len(references),
        np.isin(order, internal["pq"]),
        internal["V"][order],
        internal["bus"][order, GS].real / internal["baseMVA"],
    )
    position = np.argsort(order).astype(INDEX)
    return KernelEngine(circuit, _injections(solved, watch, position), _meters(net, watch, position))


def _rows(net: "pandapowerNet", position: np.ndarray, buses: list[int]) -> np.ndarray:
    """The kernel's numbers for some of the net's buses."""
    return position[net._pd2ppc_lookups["bus"][np.asarray(buses, dtype=int)]]


def _injections(solved: PandapowerEngine, watch: Watch, position: np.ndarray) -> Injections:
    net, case, switched = solved.net, solved.case, watch.switched
    base_mva = float(net._ppc["internal"]["baseMVA"])
    demand_bus = _rows(net, position, [*case.loads.bus, *case.sgens.bus])
    fixed_mva = _fixed_mva(net, case, position)
    np.add.at(fixed_mva, demand_bus, case.demands_mva)
    slack_only = np.arange(len(case.units)) == solved.slack
    return Injections(
        base_mva=base_mva,
        fixed=interleaved(fixed_mva / base_mva),
        unit_bus=_rows(net, position, [unit.bus for unit in case.units]),
        unit_floats=np.array([is_reference(case.network, unit) for unit in case.units]) & ~slack_only,
        slack=solved.slack,
        slack_only=slack_only.astype(float),
        share=solved.share.astype(float),
        demand_bus=demand_bus,
        demand_p=-case.demands_mva.real / base_mva,
        demand_q=-case.demands_mva.imag / base_mva,
        switch_bus=_rows(net, position, [limit.bus for limit in switched]),
        switch_low=np.array([limit.low_mvar for limit in switched]) / base_mva,
        switch_high=np.array([limit.high_mvar for limit in switched]) / base_mva,
    )


def _fixed_mva(net: "pandapowerNet", case: Case, position: np.ndarray) -> np.ndarray:
    """Every injection but the units' active power. pandapower books static generators as demand."""
    buses = net._ppc["internal"]["bus"].real
    fixed = np.zeros(len(position), dtype=complex)
    fixed[position] = -(buses[:, PD] + 1j * buses[:, QD])
    gens = running(case.network, "gen")
    gens = gens[~gens.slack.to_numpy(bool)].drop([u.index for u in case.units if u.table == "gen"], errors="ignore")
    np.add.at(fixed, _rows(net, position, list(gens.bus)), (gens.p_mw * gens.scaling).to_numpy(float))
    sgens = net.sgen.loc[[unit.index for unit in case.units if unit.table == "sgen"]]
    np.subtract.at(fixed, _rows(net, position, list(sgens.bus)), sgens.p_mw.to_numpy(float))
    return fixed


def _meters(net: "pandapowerNet", watch: Watch, position: np.ndarray) -> Meters:
    branches = watch.branches + watch.monitored
    ends = [_end(net, branch, side) for branch in branches for side in branch.sides]
    return Meters(
        end_bus=position[np.array([nodes for nodes, _ in ends], dtype=int).reshape(-1, 2)],
        end_y=interleaved(np.array([y for _, y in ends]).reshape(-1, 2)),
        loaded=len(watch.branches),
        voltage_bus=_rows(net, position, [limit.bus for limit in watch.voltages]),
        reactive_bus=_rows(net, position, [limit.bus for limit in watch.reactive]),
    )


def _end(net: "pandapowerNet", branch: Branch, side: str) -> tuple[list[int], list[complex]]:
    """The near and far nodes of a branch's end, and the admittances towards them over its rating."""
    internal, table = net._ppc["internal"], net[branch.table]
    winding = SIDES[branch.table].index(branch.sides)
    row = net._pd2ppc_lookups["branch"][branch.table][0] + winding * len(table) + table.index.get_loc(branch.index)
    if not internal["branch_is"][row]:
        return [0, 0], [0j, 0j]
    row = np.count_nonzero(internal["branch_is"][:row])
    nodes = [int(internal["branch"][row, column].real) for column in (F_BUS, T_BUS)]
    admittance, nodes = (internal["Yf"], nodes) if side in ("from", "hv") else (internal["Yt"], nodes[::-1])
    return nodes, [admittance[row, node] * internal["baseMVA"] / branch.rating_mva for node in nodes]
