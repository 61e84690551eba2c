"""A MATPOWER reader and a Monte Carlo load flow that share nothing with eedsim's, for the tests and the benchmarks."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pypower import idx_brch as brch
from pypower import idx_bus as bus
from pypower import idx_gen as gen
from pypower.dSbus_dV import dSbus_dV
from pypower.makeYbus import makeYbus
from scipy import sparse
from scipy.sparse.linalg import splu

TOLERANCE = 1e-6  # in MW, Mvar, MVA or pu


def table(text: str, name: str) -> list[str]:
    """The rows of one table. This reader shares nothing with eedsim's, so that it can catch it out."""
    body = re.search(rf"^mpc\.{name}\s*=\s*\[(.*?)^\s*\]", text, re.MULTILINE | re.DOTALL)[1]
    return [row for row in re.split(r"[;\n]", re.sub(r"%.*", "", body)) if row.strip()]


def number(cell: str) -> float:
    """A number, or a quotient such as 50/3 or 135/sqrt(3)."""
    if root := re.fullmatch(r"sqrt\((.*)\)", cell):
        return math.sqrt(float(root[1]))
    top, _, bottom = cell.partition("/")
    return float(top) / number(bottom) if bottom else float(top)


def pypower_case(text: str) -> dict:
    """Statements after the tables are not run."""
    case = {"version": "2", "baseMVA": number(re.search(r"^mpc\.baseMVA\s*=\s*([^;]+)", text, re.MULTILINE)[1])}
    for name in ("bus", "gen", "branch", *["gencost"] * ("mpc.gencost" in text)):
        case[name] = np.array([[number(cell) for cell in row.split()] for row in table(text, name)])
    # PYPOWER takes a narrow gen table for format 1, and would then move the branch columns.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(0, 21 - case["gen"].shape[1]))))
    return case


@dataclass(frozen=True)
class Count:
    reliability: float
    mean_cost: float


class MonteCarlo:
    """A dispatch under independent normal loads, with a distributed slack. Every generator holds its voltage."""

    def __init__(self, case: dict, dispatch: Mapping[str, float], start: np.ndarray, switch: bool) -> None:
        """`dispatch` is a row of a front, and `start` a guess at the voltages."""
        running = np.flatnonzero(case["gen"][:, gen.GEN_STATUS] > 0)
        self.base, self.buses, self.gens = case["baseMVA"], case["bus"].copy(), case["gen"][running]
        self.branches = case["branch"][case["branch"][:, brch.BR_STATUS] > 0]
        place = {number: k for k, number in enumerate(self.buses[:, bus.BUS_I])}
        self.buses[:, bus.BUS_I], self.at = range(len(place)), np.array([place[b] for b in self.gens[:, gen.GEN_BUS]])
        self.branches[:, :2] = np.vectorize(place.get)(self.branches[:, :2])
        self.y, self.y_from, self.y_to = makeYbus(self.base, self.buses, self.branches)
        self.costs, self.switch = case["gencost"][running, 4:], switch
        self.p_mw = np.array([dispatch[f"p_G{row + 1}_mw"] for row in running])
        weights = self.gens[:, gen.PMAX].clip(0) * (self.gens[:, gen.PMIN] < self.gens[:, gen.PMAX])
        weights = np.array([dispatch.get(f"participation_G{r + 1}", w) for r, w in zip(running, weights, strict=True)])
        self.factors = weights / weights.sum()
        self.q_limits = np.array([self._at_buses(self.gens[:, column]) for column in (gen.QMIN, gen.QMAX)])
        self.holds = np.isin(range(len(place)), self.at)
        self.reference = int(np.flatnonzero(self.buses[:, bus.BUS_TYPE] == bus.REF)[0])
        magnitudes = abs(start)
        magnitudes[self.at] = [dispatch[f"vm_G{row + 1}_pu"] for row in running]
        self.start = magnitudes * np.exp(1j * np.angle(start))

    def count(self, sd: float, instances: int, seed: int = 0) -> Count:
        demand = (self.buses[:, bus.PD] + 1j * self.buses[:, bus.QD])[:, None]
        demands = demand * (1 + sd * np.random.default_rng(seed).standard_normal((len(demand), instances)))
        voltage, imbalance = self._solved(np.tile(self.start[:, None], instances), demands, self.holds, 0.0)
        for k in range(instances if self.switch else 0):
            voltage[:, [k]], imbalance[[k]] = self._switched(voltage[:, [k]], imbalance[[k]], demands[:, [k]])
        p_mw = self.p_mw[:, None] + np.outer(self.factors, imbalance)
        cost = sum(np.polyval(coefficients, own) for coefficients, own in zip(self.costs, p_mw, strict=True))
        return Count(float(self._holds_all(voltage, p_mw, demands).mean()), float(np.nanmean(cost)))

    def worst_loading(self) -> float:
        """As planned, and as a share of the rating."""
        demand = (self.buses[:, bus.PD] + 1j * self.buses[:, bus.QD])[:, None]
        flows, ratings = self._flows(self._solved(self.start[:, None], demand, self.holds, 0.0, newton=True)[0])
        return float((flows[:, 0] / ratings).max())

    def _flows(self, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = self.branches[:, :2].astype(int).T
        flows = [abs(voltage[at] * (y @ voltage).conj()) for at, y in zip(ends, (self.y_from, self.y_to), strict=True)]
        return self.base * np.maximum(*flows), np.where(
            self.branches[:, brch.RATE_A] > 0, self.branches[:, brch.RATE_A], np.inf
        )

    def _holds_all(self, voltage: np.ndarray, p_mw: np.ndarray, demands: np.ndarray) -> np.ndarray:
        flows, ratings = self._flows(voltage)
        checks = [
            (p_mw, self.gens[:, gen.PMIN], self.gens[:, gen.PMAX]),
            (abs(voltage), self.buses[:, bus.VMIN], self.buses[:, bus.VMAX]),
            (self._reactive(voltage, demands)[self.holds], *self.q_limits[:, self.holds]),
            (flows, np.zeros(len(ratings)), ratings),
        ]
        within = [(low[:, None] - TOLERANCE <= x) & (x <= high[:, None] + TOLERANCE) for x, low, high in checks]
        return np.vstack(within).all(axis=0)

    def _switched(self, voltage: np.ndarray, imbalance: np.ndarray, demand: np.ndarray) -> tuple:
        holds, fixed = self.holds.copy(), np.zeros(len(self.holds))
        while True:
            q = self._reactive(voltage, demand)[:, 0]
            beyond = holds & (q != q.clip(*self.q_limits)) & np.isfinite(q)
            beyond[self.reference] = False
            if not beyond.any():
                return voltage, imbalance
            holds[beyond], fixed[beyond] = False, q.clip(*self.q_limits)[beyond]
            voltage, imbalance = self._solved(voltage, demand - 1j * fixed[:, None], holds, imbalance)

    def _factorised(self, voltage: np.ndarray, others: np.ndarray, pq: np.ndarray) -> object:
        by_magnitude, by_angle = dSbus_dV(self.y, voltage)
        taken = sparse.csr_matrix(-self._at_buses(self.factors)[:, None] / self.base)
        blocks = [
            [by_angle.real[:, others], by_magnitude.real[:, pq], taken],
            [by_angle.imag[pq][:, others], by_magnitude.imag[pq][:, pq], None],
        ]
        return splu(sparse.bmat(blocks, "csc"))

    def _solved(
        self, voltage: np.ndarray, demands: np.ndarray, holds: np.ndarray, imbalance: object, newton: bool = False
    ) -> tuple:
        """On the first instance's Jacobian, which only `newton` makes anew in each step. NaN where that fails."""
        others, pq = np.delete(np.arange(len(holds)), self.reference), np.flatnonzero(~holds)
        lu = self._factorised(voltage[:, 0], others, pq)
        angle, magnitude, imbalance = np.angle(voltage), abs(voltage), imbalance + np.zeros(voltage.shape[1])
        for _ in range(60):
            voltage = magnitude * np.exp(1j * angle)
            supply = self._at_buses(self.p_mw)[:, None] + np.outer(self._at_buses(self.factors), imbalance)
            mismatch = voltage * (self.y @ voltage).conj() - (supply - demands) / self.base
            residual = np.vstack([mismatch.real, mismatch.imag[pq]])
            if (solved := abs(residual).max(axis=0) < 1e-9).all():
                break
            lu = self._factorised(voltage[:, 0], others, pq) if newton else lu
            step = np.split(lu.solve(-residual), [len(others), len(others) + len(pq)])
            angle[others] += step[0]
            magnitude[pq] += step[1]
            imbalance += step[2][0]
        return np.where(solved, voltage, np.nan), np.where(solved, imbalance, np.nan)

    def _reactive(self, voltage: np.ndarray, demands: np.ndarray) -> np.ndarray:
        return (self.base * voltage * (self.y @ voltage).conj() + demands).imag

    def _at_buses(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.at, values, len(self.buses))
