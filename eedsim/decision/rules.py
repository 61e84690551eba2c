"""Rules that choose one row of a front (points, objectives), all of which are minimised."""

import numpy as np

from eedsim.decision.fuzzy import memberships


def pseudo_weights(objectives: np.ndarray) -> np.ndarray:
    """wₖ = μₖ / Σμ, (points, objectives): how much each point seems to care for each objective."""
    mu = memberships(objectives)
    total = mu.sum(axis=1, keepdims=True)
    return np.divide(mu, total, out=np.full_like(mu, np.inf), where=total > 0)  # the worst in all suits no weights


def nearest_to_weights(objectives: np.ndarray, weights: np.ndarray) -> int:
    """Unlike a weighted sum, this also reaches the parts of a front that are not convex."""
    return int(np.linalg.norm(pseudo_weights(objectives) - weights / weights.sum(), axis=1).argmin())


def least(first: np.ndarray, then: np.ndarray) -> int:
    """The row that is least in `first`, with ties going to the least in `then`."""
    return int(np.lexsort((then, first))[0])


def cheapest_at_price(cost: np.ndarray, emission: np.ndarray, carbon_price: float) -> int:
    return least(cost + carbon_price * emission, emission)
