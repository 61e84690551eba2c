import numpy as np
import pytest

from eedsim.decision.region import Region

TABLE_IV = Region(np.array([[600.11141, 222.145], [638.27360, 194.203]]))


def test_ranges_and_satisfaction_rates_are_the_papers():
    assert TABLE_IV.ranges == pytest.approx([38.16219, 27.942])
    assert TABLE_IV.satisfaction(np.array([609.4137, 201.054])) == pytest.approx([0.75624, 0.75481], abs=1e-5)


def test_at_an_even_weight_both_ends_are_worth_the_same():
    first, second = TABLE_IV.ends @ TABLE_IV.weights(0.5)
    assert first == pytest.approx(second)


def test_a_region_holds_what_lies_between_its_ends_but_not_the_ends():
    assert TABLE_IV.holds(np.array([[610, 200], [640, 195], *TABLE_IV.ends])).tolist() == [True, False, False, False]


def test_a_single_point_leaves_no_room_and_satisfies_fully():
    point = Region(np.array([[600, 200.0]] * 2))
    assert not point.has_room
    assert point.satisfaction(point.ideal).tolist() == [1, 1]
