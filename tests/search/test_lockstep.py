import numpy as np
from support import scenario

import eedsim
from eedsim.search.epsilon_constraint import capped
from eedsim.search.lockstep import weighted


def test_a_cap_reaches_the_concave_part_of_a_front_and_a_weight_does_not():
    front, even = np.array([[0, 1], [0.7, 0.5], [1, 0]]), np.array([0.5, 0.5])
    assert capped(front, even).argmin() == 1
    assert weighted(front, even).argmin() != 1


def front_of(method):
    settings = {"search.method": method, "search.refine": False, "search.points": 5, "search.population": 20}
    return eedsim.run(scenario("ieee30-d1", settings)).front


def test_epsilon_constraint_steps_evenly_in_emission():
    steps = np.diff(front_of("epsilon-constraint")["emission"])
    assert np.allclose(steps, (0.194203 - 0.222145) / 4, rtol=0.01)


def test_equal_weights_give_the_valuable_trade_off():
    assert abs(front_of("weighted-sum")["cost"][2] - 609.402) < 0.05
