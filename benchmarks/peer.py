"""The peers: lightsim2grid's sweep of independent load flows, and a plain loop over `runpp`."""

import copy
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandapower as pp
from lightsim2grid.lightsim2grid_cpp import AlgorithmType, InjectionSweepCPP, RefactorPolicyType
from lightsim2grid.network import init_from_pandapower

TOLERANCE_PU = 1e-8
_REFACTOR_POLICY = 1  # its place in AlgoConfig.int_params


@dataclass(frozen=True)
class Mode:
    algorithm: str
    chord: bool = False

    def __str__(self) -> str:
        return self.algorithm + " chord" * self.chord


def modes() -> Iterator[Mode]:
    for algorithm in ("NR_KLU", "NRSing_KLU"):
        yield Mode(algorithm)
        yield Mode(algorithm, chord=True)
    yield Mode("FDPF_XB_KLU")
    yield Mode("FDPF_BX_KLU")


class Lightsim:
    """Injections in, slack power out. The net must have one external grid, with its bus to itself."""

    def __init__(self, net: pp.pandapowerNet, mode: Mode) -> None:
        self.net = net
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, numba=False, lightsim2grid=False, calculate_voltage_angles=True)
            self._grid = init_from_pandapower(net)
        self._start = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
        self._slack = net.bus.index.get_loc(net.ext_grid.bus.iloc[0])
        # It divides the tolerance by the base power, which pandapower does not.
        self._tolerance = TOLERANCE_PU * net.sn_mva
        self._start = self._grid.ac_pf(self._start.copy(), 20, self._tolerance)
        self._slack_row = self._grid.get_Ybus()[self._slack].tocoo()
        self._sweep = InjectionSweepCPP(self._grid)
        self._sweep.change_algorithm(getattr(AlgorithmType, mode.algorithm))
        if mode.chord:
            config = self._sweep.get_algo_config()
            parameters = config.int_params
            parameters[_REFACTOR_POLICY] = RefactorPolicyType.Chord.value
            config.int_params = parameters
            self._sweep.set_algo_config(config)

    def slack_mw(self, gen_mw: np.ndarray, load_factors: np.ndarray) -> np.ndarray:
        """Arguments are (instances, elements). NaN where an instance did not converge."""
        net, count = self.net, len(gen_mw)
        gens = np.column_stack([gen_mw, np.zeros(count)])  # it appends the external grid as a generator
        sgens = np.tile(net.sgen.p_mw.to_numpy(), (count, 1))
        load_p, load_q = (np.ascontiguousarray(load_factors * net.load[c].to_numpy()) for c in ("p_mw", "q_mvar"))
        self._sweep.compute_Vs(gens, sgens, load_p, load_q, self._start, 30, self._tolerance)
        voltages = self._sweep.get_voltages()
        current = voltages[:, self._slack_row.col] @ self._slack_row.data
        p_mw = (voltages[:, self._slack] * current.conj()).real * net.sn_mva
        return np.where(self._sweep.converged_mask(), p_mw, np.nan)

    def worst_mismatch_pu(self) -> float:
        """Of active power in the last sweep, to show that the tolerance means what ours does."""
        voltages = self._sweep.get_voltages()
        mismatch = (voltages * (voltages @ self._grid.get_Ybus().T).conj() - self._sweep.get_sbuses()).real
        return float(abs(np.delete(mismatch, self._slack, axis=1)).max())


def runpp_seconds(net: pp.pandapowerNet, gen_mw: np.ndarray, load_factors: np.ndarray) -> float:
    """For one instance, with pandapower's own compiled code warmed up. It raises if one does not converge."""
    net = copy.deepcopy(net)
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, lightsim2grid=False)
        started = time.perf_counter()
        for net.gen["p_mw"], net.load["scaling"] in zip(gen_mw, load_factors, strict=True):
            pp.runpp(net, lightsim2grid=False)
    return (time.perf_counter() - started) / len(gen_mw)
