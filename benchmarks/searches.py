"""The S3 search inline, against the same search as an expert would write it."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from scipy.stats import truncnorm

import eedsim
from benchmarks.load_flows import ieee30_for_peers
from benchmarks.peer import Lightsim, Mode, runpp_seconds
from benchmarks.timing import Figure
from eedsim.scenario.shipped import FOLDER

POPULATION, GENERATIONS, INSTANCES = 50, 200, 100


class ExpertsProblem(Problem):
    """pymoo, lightsim2grid and NumPy: a generation's 5,000 load flows in one call, on draws made once."""

    def __init__(self, peer: Lightsim) -> None:
        units, rng = pd.read_csv(FOLDER / "ieee30/units.csv"), np.random.default_rng(1)
        super().__init__(n_var=5, n_obj=2, n_ieq_constr=1, xl=units.p_min_mw.values[1:], xu=units.p_max_mw.values[1:])
        self.peer, self.converged = peer, 0
        self.outputs = truncnorm(-2, 2, 1, 0.1).rvs((INSTANCES, 5), random_state=rng)
        self.loads = rng.normal(1, 0.1, (INSTANCES, len(peer.net.load)))
        self.cost, self.emission = (
            (table := units.filter(regex=f"^{name}_").values.T)[:, None]
            * rng.normal(1, 0.1, (len(table), INSTANCES, 6))
            for name in ("cost", "emission")
        )

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        drawn = x[:, None] * self.outputs
        slack = self.peer.slack_mw(drawn.reshape(-1, 5), np.tile(self.loads, (len(x), 1))).reshape(len(x), -1)
        self.converged += np.isfinite(slack).sum()
        p, c, e = np.dstack([slack, drawn]), self.cost, self.emission
        cost = (c[0] + p * (c[1] + p * c[2])).sum(axis=2)
        emission = (e[0] + p * (e[1] + p * e[2]) + e[3] * np.exp(np.minimum(e[4] * p, 50))).sum(axis=2)
        out["F"] = np.column_stack([np.nanmean(f, axis=1) + 2 * np.nanstd(f, axis=1) for f in (cost, emission)])
        out["G"] = 0.8 - ((slack >= 5) & (slack <= 50)).mean(axis=1)


def _experts_search(scenario: eedsim.Scenario) -> tuple[float, int]:
    net = scenario.system.case.network.net
    net.gen["p_mw"] = scenario.problem.fleet.proportional(scenario.problem.generation_mw)[1:]
    problem = ExpertsProblem(Lightsim(net, Mode("NRSing_KLU", chord=True)))
    algorithm = NSGA2(POPULATION, crossover=SBX(prob=0.9, eta=10), mutation=PM(prob=1.0, prob_var=0.2, eta=20))
    started = time.perf_counter()
    minimize(problem, algorithm, ("n_gen", GENERATIONS), seed=1, copy_algorithm=False)
    return time.perf_counter() - started, problem.converged


def against_other_searches() -> Iterator[Figure]:
    scenario = ieee30_for_peers({"search.refine": False, "validation.samples": 1000})
    ours = min(eedsim.run(scenario, executor="inline").summary["timings"]["search"] for _ in range(3))
    theirs, converged = _experts_search(ieee30_for_peers())
    load_flows = POPULATION * GENERATIONS * INSTANCES
    theirs *= load_flows / converged
    detail = f"{ours:.2f} s and {theirs:.1f} s"
    yield Figure("Speed of the S3 search against pymoo + lightsim2grid + NumPy", theirs / ours, detail, at_least=4)

    problem, rng = scenario.problem, np.random.default_rng(0)
    gen_mw = problem.fleet.proportional(problem.generation_mw)[1:] * rng.normal(1, 0.1, (100, 5))
    loop = load_flows * runpp_seconds(
        scenario.system.case.network.net, gen_mw, rng.normal(1, 0.1, (100, problem.loads))
    )
    detail = f"{loop / 3600:.1f} h, timed on 100 load flows and scaled"
    yield Figure("Speed of the S3 search against a `runpp` loop", loop / ours, detail, at_least=5000)
