import math

import numpy as np
import pytest

from eedsim.model.curves import Curves

# The first unit has every part. The second is a parabola.
CURVES = Curves.of(
    np.array([[100, 50], [8, 9], [0.002, 0.01], [1e-6, 0]]),
    valve=np.array([[150, 0], [0.063, 0]]),
    exponential=np.array([[0.5, 0], [0.02, 0]]),
    hinges=np.array([[3, 0]]),
    hinge_mw=np.array([[130, 90]]),
    origin_mw=np.array([60, 20]),
)
OUTPUTS = np.array([[70.0, 125, 140, 175]] * 2)
PERIOD = math.pi / 0.063


def test_a_curve_is_the_sum_of_its_parts():
    first = 100 + 8 * 140 + 0.002 * 140**2 + 1e-6 * 140**3
    first += abs(150 * math.sin(0.063 * (60 - 140))) + 0.5 * math.exp(0.02 * 140) + 3 * (140 - 130)
    assert CURVES.value(np.array([[140.0], [100.0]]))[:, 0] == pytest.approx([first, 50 + 900 + 100])


def test_the_slope_is_the_derivative_of_the_value():
    differenced = (CURVES.value(OUTPUTS + 1e-4) - CURVES.value(OUTPUTS - 1e-4)) / 2e-4
    assert CURVES.slope(OUTPUTS) == pytest.approx(differenced, rel=1e-6)


def test_the_curvature_leaves_out_the_ripple():
    assert CURVES.curvature(OUTPUTS)[0] == pytest.approx(0.004 + 6e-6 * OUTPUTS[0] + 2e-4 * np.exp(0.02 * OUTPUTS[0]))


def test_kinks_are_the_valve_points_and_breakpoints_strictly_inside_a_range():
    assert CURVES.kinks(0, 60, 180) == pytest.approx([60 + PERIOD, 130, 60 + 2 * PERIOD])
    assert CURVES.kinks(0, 130, 150).size == 0
    assert CURVES.kinks(1, 20, 180).size == 0


def test_the_slope_jumps_at_each_kink():
    kinks = np.array([CURVES.kinks(0, 60, 180)] * 2)
    jumps = CURVES.slope(kinks + 1e-9) - CURVES.slope(kinks - 1e-9)
    assert jumps[0] == pytest.approx([2 * 150 * 0.063, 3, 2 * 150 * 0.063])


def test_parts_that_no_unit_uses_have_no_coefficients_to_draw():
    plain = Curves.of(np.array([[1, 2], [3, 4], [0, 0]]), valve=np.zeros((2, 2)), exponential=np.zeros((2, 2)))
    assert plain.coefficients == 4


def test_each_factor_scales_one_coefficient_in_one_instance():
    factors = np.ones((CURVES.coefficients, 2))
    factors[3, 1] = 1.1  # the second unit's linear term
    outputs = np.full((2, 2), 100.0)
    assert CURVES.drawn(factors).value(outputs) - CURVES.value(outputs) == pytest.approx(np.array([[0, 0], [0, 90]]))
