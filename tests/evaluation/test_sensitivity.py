"""The chain-rule gradients against differences of whole samples."""

import numpy as np
import pytest
from support import scenario

from eedsim.evaluation.evaluator import Evaluator
from eedsim.evaluation.sensitivity import Estimate
from eedsim.model.sampling import SampleSet

DISPATCH = np.array([0, 45.0, 56, 70, 50, 50])
CASES = {
    "slack": ("ieee30-s3", {}),
    "band": ("ieee30-s3-as-published", {}),
    "shared": ("ieee30-secure", {"constraints.reactive": "ignore"}),
    "b-matrix": ("ieee30-b-matrix", {"uncertainty.generation": {"sd": 0.1}, "reliability.balancing": "shared"}),
}


@pytest.fixture(scope="module", params=CASES)
def evaluator(request):
    return Evaluator(scenario(*CASES[request.param]).problem)


def estimate(evaluator, p_mw=DISPATCH):
    return Estimate(evaluator, p_mw, SampleSet(size=1024, sampler="sobol"))


def differenced(evaluator, value):
    steps = 0.01 * np.eye(6)[1:]
    return (
        np.array([value(estimate(evaluator, DISPATCH + h)) - value(estimate(evaluator, DISPATCH - h)) for h in steps])
        / 0.02
    )


@pytest.mark.parametrize(("name", "typical_slope"), [("cost", 2.0), ("emission", 5e-4), ("loss", 0.1)])
def test_objective_gradients_are_within_two_percent_of_a_typical_slope(evaluator, name, typical_slope):
    expected = differenced(evaluator, lambda point: point.objective(name))
    assert estimate(evaluator).gradient(name)[1:] == pytest.approx(expected, abs=0.02 * typical_slope)


def test_the_slope_by_participation_is_that_of_the_sample():
    evaluator = Evaluator(scenario("ieee30-s3-shared", {"controls.participation": True}).problem)
    start = evaluator.problem.decisions.with_outputs(DISPATCH)
    shift = np.array([-1, 1, -1, 2, 0, -1]) * 1e-3
    up, down = (estimate(evaluator, start + sign * np.append(np.zeros(6), shift)).objective("cost") for sign in (1, -1))
    slopes = estimate(evaluator, start).slopes("cost")
    assert slopes.by_participation @ shift == pytest.approx((up - down) / 2, rel=0.1)
