"""Voltage-dependent loads on a generator's bus, where pandapower's own model fails.

Once such a generator has switched to PQ, pandapower scales its output with the voltage too. With a
distributed slack, it leaves the load's change out of the generator's result. So there the loads are made
constant, and a static generator takes their response, which is found by repeating the load flow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim.grid.topology import Topology

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

_SETTLED_MW = 1e-7
_MOST_REPEATS = 30


@dataclass(frozen=True)
class Responding:
    buses: tuple[int, ...]  # all those on the nodes in question
    shares: Mapping[int, np.ndarray]  # for one bus of each node: of P, at constant current and constant impedance

    @classmethod
    def of(cls, topology: Topology, dependence: np.ndarray) -> "Responding | None":
        """`dependence` is pandapower's, which has the nodes' own shares."""
        held = topology.holds_voltage & dependence.any(axis=(1, 2))
        nodes = {bus: node for bus, node in topology.bus_nodes.items() if held[node]}
        shares = {bus: topology.dependence[node, 0] for node, bus in {node: bus for bus, node in nodes.items()}.items()}
        return cls(tuple(nodes), shares) if nodes else None

    def prepare(self, net: "pandapowerNet") -> None:
        """Its static generators become the last rows of their table."""
        import pandapower

        net.load.loc[net.load.bus.isin(self.buses), net.load.filter(regex="^const_[zi]_").columns] = 0.0
        pandapower.create_sgens(net, list(self.shares), p_mw=0.0)

    def solve(
        self, net: "pandapowerNet", once: Callable[..., bool], start: "pd.DataFrame | None", **options: Any
    ) -> bool:
        from eedsim.grid.extract import booked_mw

        rows, buses = net.sgen.index[-len(self.shares) :], list(self.shares)
        current, impedance = np.array(list(self.shares.values())).T
        response_mw = np.zeros(len(buses))
        for _ in range(_MOST_REPEATS):
            net.sgen.loc[rows, "p_mw"] = -response_mw
            if not once(start, **options):
                return False
            vm_pu, assumed_mw = net.res_bus.vm_pu[buses].to_numpy(), response_mw
            response_mw = (booked_mw(net, buses) - assumed_mw) * (current * (vm_pu - 1) + impedance * (vm_pu**2 - 1))
            if abs(response_mw - assumed_mw).max() < _SETTLED_MW:
                return True
        return False
