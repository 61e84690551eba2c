from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eedsim.model.ranges import Ranges, allowed_intervals

# Whole numbers, so that ends often coincide and intervals are often points.
ZONE = st.tuples(st.integers(0, 30), st.integers(1, 12)).map(lambda pair: (pair[0], pair[0] + pair[1]))
INTERVALS = st.builds(allowed_intervals, st.integers(0, 15), st.integers(15, 40), st.lists(ZONE, max_size=4))
UNITS = st.lists(INTERVALS.filter(len), min_size=1, max_size=4)


@given(st.integers(0, 20), st.integers(0, 40), st.lists(ZONE, max_size=4))
def test_an_output_is_allowed_if_within_limits_and_strictly_inside_no_zone(low, high, zones):
    intervals = allowed_intervals(low, high, zones)
    for p in np.arange(-1, 42, 0.5):
        allowed = low <= p <= high and not any(a < p < b for a, b in zones)
        assert any(a <= p <= b for a, b in intervals) == allowed


def test_touching_zones_leave_the_point_between_them():
    assert allowed_intervals(0, 30, [(10, 20), (0, 10)]) == [(0, 0), (10, 10), (20, 30)]


@given(UNITS, st.floats(-5, 50))
def test_projection_finds_the_nearest_allowed_output(units, p):
    projected = Ranges.of(units).project(np.full(len(units), p))
    for own, intervals in zip(projected, units, strict=True):
        assert any(a <= own <= b for a, b in intervals)
        assert abs(own - p) == pytest.approx(min(abs(np.clip(p, a, b) - p) for a, b in intervals))


@given(UNITS, st.integers(0, 130), st.integers(0, 40))
def test_the_intervals_for_a_total_come_as_near_to_it_as_any_do(units, total, near):
    def miss(low, high):
        return max(sum(low) - total, total - sum(high), 0)

    low, high = Ranges.of(units).reaching(total, np.full(len(units), near))
    assert all((a, b) in own for a, b, own in zip(low, high, units, strict=True))
    assert miss(low, high) == min(miss(*zip(*choice, strict=True)) for choice in product(*units))


def test_units_keep_their_intervals_unless_the_total_needs_others():
    ranges = Ranges.of([[(0, 10), (20, 30)]] * 3)
    low, _ = ranges.reaching(65, np.array([25, 5, 5]))
    assert low.tolist() == [20, 0, 20]


def test_many_units_that_run_only_at_single_points_do_not_explode():
    sizes = np.random.default_rng(0).uniform(10, 100, 60)
    low, _ = Ranges.of([[(0, 0), (size, size)] for size in sizes]).reaching(1000, np.zeros(60))
    assert low.sum() == pytest.approx(1000, abs=1)
