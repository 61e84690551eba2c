"""The pandapower engine: one `runpp` per instance. The reference, the auditor and the fallback.

It reads pandapower's public result tables only, so it shares no arithmetic with the kernel.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eedsim.grid.case import Case, is_reference
from eedsim.grid.flows import Flows
from eedsim.grid.runpp import runpp
from eedsim.grid.watch import Branch, Watch

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_LOSSY = ("res_line", "res_trafo", "res_trafo3w", "res_impedance", "res_dcline", "res_tcsc")


@dataclass(frozen=True)
class PandapowerEngine:
    case: Case
    watch: Watch
    slack: int
    share: np.ndarray

    @property
    def seconds_per_flow(self) -> float:
        return 0.03

    def solve(self, p_mw: np.ndarray, factors: np.ndarray | None = None) -> tuple[Flows, Flows]:
        units = len(self.share)
        certain = np.ones(units + len(self.case.demands_mva))
        factors = np.ones((len(certain), 0)) if factors is None else factors
        readings = np.zeros((len(p_mw), 3 + units + len(self.watch.bounds.names), 1 + factors.shape[1]))
        for dispatch, reading in zip(p_mw, readings, strict=True):
            if self.run(dispatch, certain, shared=False):
                reading[:, 0] = self._read()
                for instance, drawn in enumerate(factors.T, start=1):
                    if self.run(reading[3 : 3 + units, 0], drawn, shared=self.share[self.slack] < 1):
                        reading[:, instance] = self._read()
        nominal, instances = (
            Flows(part[:, 0] > 0, part[:, 3 : 3 + units], part[:, 1], part[:, 2], part[:, 3 + units :])
            for part in np.split(readings, [1], axis=2)
        )
        return nominal, instances

    def run(self, p_mw: np.ndarray, factors: np.ndarray, shared: bool) -> bool:
        """Solve one instance, leaving its results in `net`."""
        net, network, units = self.net, self.case.network, self.case.units
        for unit, output in zip(units, p_mw * factors[: len(units)], strict=True):
            if not is_reference(network, unit):
                net[unit.table].at[unit.index, "p_mw"] = output
        # pandapower's external grid has no set point, so a stand-in on its bus carries it.
        net.sgen.at[self._stand_in, "p_mw"] = p_mw[self.slack] if shared else 0.0
        loads, sgens = self.case.loads, self.case.sgens
        of_loads, of_sgens = np.split(factors[len(units) :], [len(loads)])
        net.load.loc[loads.index, "scaling"] = loads.scaling * of_loads
        net.sgen.loc[sgens.index, "scaling"] = sgens.scaling * of_sgens
        options = {"distributed_slack": shared, "enforce_q_lims": bool(self.watch.switched)}
        return runpp(net, network.start, trafo_model=network.trafo_model, **options)

    @cached_property
    def net(self) -> "pandapowerNet":
        """A working copy, on which each unit's p_mw is its output and its slack weight its share."""
        import pandapower

        net = copy.deepcopy(self.case.network.net)
        for table in ("ext_grid", "gen", "xward"):
            net[table]["slack_weight"] = 0.0
        for unit, share in zip(self.case.units, self.share, strict=True):
            if unit.table == "sgen":
                net.sgen.at[unit.index, "q_mvar"] *= net.sgen.scaling[unit.index]
            else:
                net[unit.table].at[unit.index, "slack_weight"] = share
            if unit.table != "ext_grid":
                net[unit.table].loc[unit.index, ["p_mw", "scaling"]] = 0.0, 1.0
        if self.share[self.slack] == 1:  # the weights then only split a bus between its external grids
            net.ext_grid["slack_weight"] = self.case.network.net.ext_grid.slack_weight
        pandapower.create_sgen(net, self.case.units[self.slack].bus, p_mw=0.0, index=self._stand_in)
        return net

    @cached_property
    def _stand_in(self) -> int:
        return max(self.case.network.net.sgen.index, default=-1) + 1

    def outputs_mw(self) -> np.ndarray:
        """The units' outputs in the instance last run."""
        p_mw = np.array([self.net[f"res_{unit.table}"].p_mw[unit.index] for unit in self.case.units])
        p_mw[self.slack] += self.net.sgen.p_mw[self._stand_in]
        return p_mw

    def _read(self) -> np.ndarray:
        net, watch = self.net, self.watch
        loss_mw = sum(net[table].pl_mw.sum() for table in _LOSSY)
        if "p_from_mw" in net.res_switch:
            loss_mw += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
        security = sum(abs(self._loading(branch, branch.sides[0]).real) for branch in watch.monitored)
        loadings = [100 * max(abs(self._loading(branch, side)) for side in branch.sides) for branch in watch.branches]
        voltages = [net.res_bus.vm_pu[limit.bus] for limit in watch.voltages]
        reactive = [
            sum(net[f"res_{table}"].q_mvar[index] for table, index in limit.generators) for limit in watch.reactive
        ]
        return np.array([1.0, loss_mw, security, *self.outputs_mw(), *loadings, *voltages, *reactive])

    def _loading(self, branch: Branch, side: str) -> complex:
        """The complex power entering a branch at one side, over its rating."""
        results = self.net[f"res_{branch.table}"]
        power = complex(results.at[branch.index, f"p_{side}_mw"], results.at[branch.index, f"q_{side}_mvar"])
        return np.nan_to_num(power) / branch.rating_mva
