"""NSGA-II with constraint domination, as in Ah King, Rughooputh and Deb's stochastic dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from eedsim.search.landscape import Landscape
from eedsim.search.population import Population


@dataclass(frozen=True)
class Options:
    population: int = 50
    generations: int = 200
    crossover: float = 0.9
    mutation: float = 0.2
    crossover_index: float = 10.0
    mutation_index: float = 20.0


def search(landscape: Landscape, options: Options) -> Iterator[Population]:
    lower, upper = landscape.lower, landscape.upper
    algorithm = NSGA2(
        pop_size=options.population,
        sampling=landscape.first_generation(options.population),
        crossover=SBX(prob=options.crossover, eta=options.crossover_index),
        mutation=PM(prob=1.0, prob_var=options.mutation, eta=options.mutation_index),
        eliminate_duplicates=False,  # mutation makes them rare, and looking for them doubles the driver's time
    )
    problem = Problem(n_var=len(lower), n_obj=len(landscape.objectives), n_ieq_constr=1, xl=lower, xu=upper)
    algorithm.setup(problem, termination=NoTermination(), seed=int(landscape.rng.integers(2**31)))
    survivors = None
    for _ in range(options.generations):
        offspring = algorithm.ask()
        children = landscape.evaluate(offspring.get("X"))
        everyone = survivors + children if survivors else children
        if survivors:
            algorithm.pop.set(row=np.arange(len(survivors)))
        rows = np.arange(len(everyone) - len(children), len(everyone))
        offspring.set(X=children.x, F=children.objectives, G=children.violation[:, None], row=rows)
        algorithm.tell(infills=offspring)
        survivors = everyone[algorithm.pop.get("row")]
        yield survivors
