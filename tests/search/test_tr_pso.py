import numpy as np
import pytest
from support import scenario

import eedsim
from eedsim.search.tr_pso import constriction
from eedsim.search.trust_region import bfgs

ON_THE_FRONT = [[609.402, 0.201062], [621.294, 0.195913]]


def front_for(references, **search):
    settings = {"method": "tr-pso", "refine": False, "reference_points": references, **search}
    result = eedsim.run(scenario("ieee30-d1", {f"search.{key}": value for key, value in settings.items()}))
    return result.front[["cost", "emission"]].to_numpy()


def test_the_descents_alone_reach_references_that_lie_on_the_front():
    front = front_for(ON_THE_FRONT, generations=1)
    for reference in ON_THE_FRONT:
        assert abs(front / reference - 1).max(axis=1).min() < 2e-4


def test_the_swarm_fills_the_front_from_one_reference_and_keeps_the_point_nearest_it():
    front = front_for(ON_THE_FRONT[:1], points=10)
    assert front.min(axis=0) == pytest.approx([600.1114, 0.194203], rel=1e-3)
    assert abs(front / ON_THE_FRONT[0] - 1).max(axis=1).min() < 2e-4


def test_a_reference_that_is_too_modest_is_bettered_in_both_objectives():
    assert (front_for([[640, 0.22]], generations=1, population=2) < [620, 0.21]).all(axis=1).any()


def test_constriction_starts_at_one_and_falls_with_age():
    assert constriction(np.array([0, 1, 10])) == pytest.approx([1, 0.4531, 0.0889], abs=1e-4)


def test_a_descent_slides_along_the_slacks_limit():
    settings = {"search.method": "tr-pso", "search.refine": False, "search.population": 2, "search.generations": 1}
    cleanest = eedsim.run(scenario("basu10", settings)).front.iloc[-1]
    assert cleanest["p_G1_mw"] == pytest.approx(55, abs=0.01)
    assert cleanest["emission"] == pytest.approx(3932.24, rel=1e-4)


def test_the_hessian_learns_positive_curvature_only():
    step, change = np.array([1.0, 2.0]), np.array([3.0, 1.0])
    assert bfgs(np.eye(2), step, change) @ step == pytest.approx(change)
    assert (bfgs(np.eye(2), step, -change) == np.eye(2)).all()
