"""A past day's errors, carried over to another forecast."""

import numpy as np
import pytest

from eedsim.model.past_errors import with_past_errors

DAYS = 4000


def wind(level_mw, scores):
    """Four fifths of the forecast come, with a spread in proportion to it."""
    return level_mw * (0.8 + 0.2 * scores)


@pytest.fixture
def past():
    rng = np.random.default_rng(1)
    forecasts = np.repeat(rng.uniform(5, 100, (DAYS, 1)), 24, axis=1)
    scores = 0.9 * rng.standard_normal((DAYS, 1)) + 0.436 * rng.standard_normal((DAYS, 24))
    return forecasts, wind(forecasts, scores) - forecasts, scores


@pytest.mark.parametrize("level_mw", [22.0, 90.0])
def test_bias_and_spread_are_those_of_today_s_forecast_and_each_day_keeps_its_sequence(past, level_mw):
    forecasts, errors, scores = past
    values = with_past_errors(np.full(24, level_mw), forecasts, errors)
    band = np.quantile(values, [0.05, 0.5, 0.95])
    assert band == pytest.approx(wind(level_mw, np.array([-1.645, 0, 1.645])), abs=0.08 * level_mw)
    assert np.corrcoef(values.ravel(), scores.ravel())[0, 1] > 0.95


def test_a_past_day_with_today_s_forecast_turns_out_as_it_did(past):
    forecasts, errors, _ = past
    assert with_past_errors(forecasts[7], forecasts, errors)[7] == pytest.approx(forecasts[7] + errors[7])


def test_errors_that_do_not_depend_on_the_forecast_are_added_as_they_are(past):
    forecasts, _, scores = past
    assert (with_past_errors(np.full(24, 500.0), forecasts, 5 * scores) == 500 + 5 * scores).all()


def test_a_solar_farm_gives_nothing_at_night(past):
    forecasts, errors, _ = past
    daylight = abs(np.arange(24) - 12) < 6
    values = with_past_errors(30.0 * daylight, forecasts * daylight, errors * daylight)
    assert not values[:, ~daylight].any() and values[:, daylight].mean() == pytest.approx(24, rel=0.1)
