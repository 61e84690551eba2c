import numpy as np
import pytest

from eedsim.decision import rules

FRONT = np.array([[100, 9.0], [110, 5.0], [180, 4.5], [200, 1.0]])


def test_pseudo_weights_run_from_one_objective_to_the_other():
    assert rules.pseudo_weights(FRONT)[[0, 1, 3]] == pytest.approx(np.array([[1, 0], [9 / 14, 5 / 14], [0, 1]]))


def test_weights_need_not_sum_to_one_and_reach_a_concave_part():
    assert rules.nearest_to_weights(FRONT, np.array([30, 70])) == 2


def test_a_row_that_is_worst_in_everything_suits_no_weights():
    assert rules.nearest_to_weights(np.array([[2, 2], [0, 1], [1, 0.0]]), np.array([0.51, 0.49])) == 1


@pytest.mark.parametrize(("price", "row"), [(0, 0), (2.4, 0), (2.5, 1), (22, 1), (23, 3)])
def test_a_higher_carbon_price_buys_a_cleaner_dispatch_and_a_tie_goes_to_the_cleaner(price, row):
    assert rules.cheapest_at_price(*FRONT.T, price) == row
