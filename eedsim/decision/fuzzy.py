"""The fuzzy best compromise (Abido, equations 19 and 20)."""

import numpy as np


def memberships(objectives: np.ndarray) -> np.ndarray:
    """μ, (points, objectives): 1 at an objective's best value on the front, and 0 at its worst."""
    span = np.ptp(objectives, axis=0)
    return np.divide(objectives.max(axis=0) - objectives, span, out=np.ones_like(objectives), where=span > 0)


def best_compromise(objectives: np.ndarray) -> int:
    return int(memberships(objectives).sum(axis=1).argmax())
