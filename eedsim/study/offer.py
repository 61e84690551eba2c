"""The dispatches that a study puts forward, each with how it was found."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from eedsim.formulation.problem import Problem
from eedsim.solvers.goal import Solution

SOLVER, GIVEN, FIXED = "ipopt", "given", "fixed"  # besides the names of the search methods
NO_STATUS = "none"


@dataclass(frozen=True)
class Offer:
    """Arrays are (dispatches, …). Prices are NaN where no solver gave any."""

    dispatches: np.ndarray
    found_by: np.ndarray
    status: np.ndarray
    prices: np.ndarray  # (…, nodes)
    shadow_prices: np.ndarray  # (…, low or high, rows of the constraint table)

    @classmethod
    def solved(cls, solutions: Sequence[Solution]) -> "Offer":
        rows = [(s.dispatch, SOLVER, s.status, s.prices, s.shadow_prices) for s in solutions]
        return cls(*map(np.array, zip(*rows, strict=True)))

    @classmethod
    def plain(cls, problem: Problem, dispatches: np.ndarray, found_by: str) -> "Offer":
        count, nodes = len(dispatches), len(problem.network[0].voltage) if problem.network else 1
        words = np.full(count, found_by), np.full(count, NO_STATUS)
        unknown = (np.broadcast_to(np.nan, (count, *shape)) for shape in [(nodes,), (2, len(problem.constraints))])
        return cls(dispatches, *words, *unknown)

    def __getitem__(self, rows: np.ndarray) -> "Offer":
        return Offer(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Offer") -> "Offer":
        return Offer(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))
