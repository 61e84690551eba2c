"""Applying the forecast errors of past days to the planned day.

A wind farm's error depends on its forecast: it cannot lose 100 MW of a forecast of 20 MW. Adding a past day's errors
to another forecast then gives too much wind on calm days, and too narrow a spread on windy ones. So each past hour
keeps its rank among the hours with a similar forecast, and takes the same rank among those with today's. The ranks
keep the day's real sequence, and the correlation between sites.
"""

import numpy as np

_CLASSES = 8  # of the expected value, with equally many past hours in each
_LEAST_HOURS_IN_A_CLASS = 150
_SIGNIFICANT = 3.0  # standard errors, by which a dependence must differ from none


def with_past_errors(today_mw: np.ndarray, forecasts_mw: np.ndarray, errors_mw: np.ndarray) -> np.ndarray:
    """(days, hours): today's value of one column, if today turns out as each past day did.

    `today_mw` is its forecast, (hours,), and the other two are those of the past days, (days, hours). With the
    expected value m of `_expected_mw`, and the distribution function G of actual - m in each class of m:

        value = m_today + G_today^-1(G_past(actual - m_past))

    If the errors show no dependence on the forecast, the value is simply today's forecast plus the past error. An hour
    that has never had an error, like a solar farm's night, has none today.
    """
    if not _depend_on_the_forecast(forecasts_mw, errors_mw):
        return today_mw + errors_mw
    expected_today_mw, expected_mw = _expected_mw(today_mw, forecasts_mw, errors_mw)
    residuals_mw = forecasts_mw + errors_mw - expected_mw
    classes = int(np.clip(errors_mw.size // _LEAST_HOURS_IN_A_CLASS, 1, _CLASSES))
    edges = np.unique(np.quantile(expected_mw, np.arange(1, classes + 1) / classes, method="lower"))[:-1]
    class_today, class_then = np.searchsorted(edges, expected_today_mw), np.searchsorted(edges, expected_mw)
    in_class = [np.sort(residuals_mw[class_then == k]) for k in range(len(edges) + 1)]
    ranks, values_mw = np.empty_like(errors_mw), np.empty_like(errors_mw)
    for k, ascending in enumerate(in_class):
        below, up_to = (np.searchsorted(ascending, residuals_mw[class_then == k], side) for side in ("left", "right"))
        ranks[class_then == k] = (below + up_to) / 2 / len(ascending)
    for hour, k in enumerate(class_today):
        values_mw[:, hour] = expected_today_mw[hour] + np.quantile(in_class[k], ranks[:, hour], method="inverted_cdf")
    return np.where(errors_mw.any(axis=0), values_mw, today_mw)


def _depend_on_the_forecast(forecasts_mw: np.ndarray, errors_mw: np.ndarray) -> bool:
    """Whether their covariance differs significantly from 0. Each day is one observation, since errors persist."""
    if min(np.ptp(forecasts_mw), np.ptp(errors_mw)) < 1e-6:
        return False
    by_day = ((forecasts_mw - forecasts_mw.mean()) * (errors_mw - errors_mw.mean())).sum(axis=1)
    return len(by_day) > 1 and bool(abs(by_day.mean()) > _SIGNIFICANT * by_day.std(ddof=1) / np.sqrt(len(by_day)))


def _expected_mw(
    today_mw: np.ndarray, forecasts_mw: np.ndarray, errors_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For today and for the past days: the forecast, corrected by a least-squares fit of the past errors.

        m = forecast + a + b * forecast + c * (the day's mean forecast)

    The correction is not extrapolated beyond the past forecasts.
    """
    all_mw = np.vstack([today_mw, forecasts_mw])
    terms = np.stack(np.broadcast_arrays(1.0, all_mw, all_mw.mean(axis=1, keepdims=True)), axis=-1)
    past_terms = terms[1:].reshape(-1, 3)
    coefficients = np.linalg.lstsq(past_terms, errors_mw.ravel())[0]
    expected_mw = all_mw + (terms.clip(past_terms.min(axis=0), past_terms.max(axis=0)) * coefficients).sum(axis=-1)
    return expected_mw[0], expected_mw[1:]
