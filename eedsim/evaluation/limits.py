"""The limits that a dispatch must keep: nominally, and in each instance that is to succeed."""

from functools import lru_cache

import numpy as np

from eedsim.formulation.problem import Problem
from eedsim.grid.flows import Bounds, Flows

TOLERANCE = 1e-6  # in the quantity's own unit: a load flow is no more exact


def guarded_units(problem: Problem) -> np.ndarray:
    """The units whose output decides whether an instance succeeds."""
    return problem.fleet.balancing if problem.band is None else np.array([problem.fleet.slack])


def bounds(problem: Problem) -> Bounds:
    """Every limited quantity: the units' outputs, then what the engine watches."""
    return Bounds.of_outputs(problem.fleet) + problem.network_bounds


@lru_cache(maxsize=1)
def guarded_rows(problem: Problem) -> np.ndarray:
    """The rows of `bounds` that are checked in each instance."""
    return np.concatenate([guarded_units(problem), len(problem.fleet) + np.arange(len(problem.network_bounds.names))])


def guarded_values(problem: Problem, flows: Flows) -> np.ndarray:
    """(dispatches, guarded rows, instances)."""
    units = guarded_units(problem)
    outputs = flows.p_mw if len(units) == len(problem.fleet) else flows.p_mw[:, units]
    return np.concatenate([outputs, flows.watched], axis=1) if flows.watched.shape[1] else outputs


def guarded_limits(problem: Problem, nominal: Flows) -> tuple[np.ndarray, np.ndarray]:
    """The low and high limit of each guarded row, (dispatches or 1, guarded rows, 1)."""
    fleet, network, units = problem.fleet, problem.network_bounds, guarded_units(problem)
    low = np.concatenate([fleet.p_min_mw[units], network.low])[None, :, None]
    high = np.concatenate([fleet.p_max_mw[units], network.high])[None, :, None]
    if problem.band is not None:
        planned = nominal.p_mw[:, fleet.slack]
        low, high = np.repeat(low, len(planned), axis=0), np.repeat(high, len(planned), axis=0)
        low[:, 0], high[:, 0] = planned - problem.band * abs(planned), planned + problem.band * abs(planned)
    return low, high


def nominal_excess(problem: Problem, nominal: Flows) -> np.ndarray:
    """How far each quantity of `bounds` lies above (+) or below (−) what is allowed, (dispatches, rows)."""
    p_mw, watched, network = nominal.p_mw[..., 0], nominal.watched[..., 0], problem.network_bounds
    excess = np.hstack([p_mw - problem.fleet.ranges.project(p_mw), watched - watched.clip(network.low, network.high)])
    return np.where((abs(excess) > TOLERANCE) & nominal.converged, excess, 0.0)


@lru_cache(maxsize=1)
def excess_scales(problem: Problem) -> np.ndarray:
    """What makes the rows of `bounds` comparable: 1% of loading weighs as 1 MW, 1 Mvar or 0.001 pu."""
    return np.array([0.1 if unit == "pu" else 100.0 for unit in bounds(problem).units])
