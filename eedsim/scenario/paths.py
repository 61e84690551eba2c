"""From [uncertainty] to the whole-day paths on which a schedule's redispatch is simulated."""

import math
from collections.abc import Iterator

import numpy as np

from eedsim.common.formatting import counted
from eedsim.errors import Faults, InputError, listing
from eedsim.files.series_source import SeriesSource
from eedsim.files.tables.clock import seconds
from eedsim.files.tables.ensemble import read_ensemble
from eedsim.files.tables.timestamps import DAY_S, EPOCH, HOUR_S
from eedsim.model.history import History
from eedsim.model.past_errors import with_past_errors
from eedsim.model.paths import DayUncertainty, Sequences
from eedsim.model.sampling import Purpose
from eedsim.scenario.history import column_finder, further_use
from eedsim.scenario.schema import Settings
from eedsim.scenario.series import Outlook, at_times

_SIMILAR_SHARE = 0.5  # of the past days, that count as similar
_LEAST_DAYS = 60  # but at least so many, if there are
_DAYS_FOR_EACH_NEEDED = 2  # and at least this multiple of the days that the target needs


def days_needed(settings: Settings) -> int:
    """Even if all of n independent days hold, the lower bound on R is only (1 - confidence)^(1/n)."""
    target = settings.reliability.target
    return math.ceil(math.log(1 - settings.validation.confidence) / math.log(target)) if target else 1


def similar_days(
    settings: Settings, history: History, columns: list[int], outlook: Outlook
) -> tuple[Sequences, Sequences]:
    """For training and for validation: the forecast with the errors of each past day whose own forecast was similar.

    A past day begins at the horizon's time of day, and is as long. Similarity is the distance in MW between two
    forecasts over all hours, with the columns' total as one more column.
    """
    hours, forecast_mw = outlook.reported, np.array([outlook.columns[k].values_mw for k in columns]).T
    forecast_mw, days_long = forecast_mw[:hours], max((hours - 2) // 24 + 1, 1)
    begins = (history.wall_s % DAY_S == seconds(outlook.times[0]) % DAY_S) & (history.day % days_long == 0)
    first = np.flatnonzero(begins[: max(len(begins) - hours + 1, 0)])
    first = first[history.at_s[first + hours - 1] - history.at_s[first] == (hours - 1) * HOUR_S]
    window = first[:, None] + np.arange(hours)
    apart_mw = history.forecast_mw[window] - forecast_mw
    distance = (apart_mw**2).sum(axis=(1, 2)) + (apart_mw.sum(axis=2) ** 2).sum(axis=1)
    dates = (np.datetime64(EPOCH, "D") + history.day[first]).astype(str)
    halves = []
    for validates in (False, True):
        half = np.flatnonzero(history.day[first] // days_long % 2 == validates)
        if not len(half):
            raise InputError(
                f"uncertainty.history: it has {counted(len(first), 'whole day')} from {outlook.times[0]:%H:%M} without "
                "a gap, besides the planned one. Every other day is kept for validation, so give some months."
            )
        count = max(math.ceil(_SIMILAR_SHARE * len(half)), _DAYS_FOR_EACH_NEEDED * days_needed(settings), _LEAST_DAYS)
        kept = np.sort(np.argsort(distance[half], kind="stable")[:count])
        by_column = [
            with_past_errors(today_mw, history.forecast_mw[window[half], k], history.errors_mw[window[half], k])[kept]
            for k, today_mw in enumerate(forecast_mw.T)
        ]
        halves.append(Sequences(np.array(columns), np.stack(by_column, -1), np.ones(len(kept)), dates[half[kept]]))
    return halves[0], halves[1]


def ensemble_of(source: SeriesSource, outlook: Outlook, from_history: list[int], notes: list[str]) -> Sequences:
    members, faults = read_ensemble(source, further_use(outlook, is_history=False)), Faults()
    first, find, columns = members[0].series, column_finder(outlook), []
    if not first.daily and first.has_offsets != bool(outlook.times[0].tzinfo):
        raise InputError(f"{first.header}: its times and the horizon's differ: only one has an offset from UTC.")
    for heading in first.names:
        with faults.gathering():
            columns.append(find(first, heading))
    if both := [outlook.columns[k].name for k in columns if k in from_history]:
        faults.append(f"{first.header}: uncertainty.history has errors for {listing(both)} too. Keep one of the two.")
    notes += filter(None, [first.note])
    values_mw, times = [], outlook.times[: outlook.reported]
    for member in members:
        series = member.series
        if not series.daily and (lacking := [t for t in times if not series.moment(0) <= t <= series.moment(-1)]):
            faults.append(
                f"{series.place(0 if lacking[0] < series.moment(0) else -1)}: member {member.name} has no "
                f"{lacking[0]:%Y-%m-%d %H:%M}. Each member needs every planned hour, so add the rows."
            )
            continue
        try:
            values_mw.append(at_times(series, times))
        except InputError as error:
            faults.extend(f"{fault} This is in member {member.name}." for fault in error.faults)
    faults.raise_any()
    weights, names = np.array([member.weight for member in members]), np.array([member.name for member in members])
    counts = weights > 0
    return Sequences(np.array(columns), np.array(values_mw)[counts], weights[counts], names[counts])


def notes_on_paths(settings: Settings, uncertainty: DayUncertainty, names: tuple[str, ...]) -> Iterator[str]:
    target, sample = settings.reliability.target, uncertainty.sample(0, Purpose.VALIDATE, settings.validation_paths)
    labels = uncertainty.labels(sample)
    if target and labels.origins and labels.independent < days_needed(settings):
        yield too_few_paths(settings, labels.independent, list(labels.origins))
    if uncertainty.ensemble and len(uncertainty.ensemble) == 1:
        yield "The ensemble has one member, so a plan is validated on the path that it was made for."
    if scatter := uncertainty.sources.get("generation"):
        is_firm = (uncertainty.column_of_unit < 0) | uncertainty.is_derated
        if (idle := is_firm & (scatter.sd > 0)).any():
            yield f"{listing(np.array(names)[idle])}: uncertainty.generation has no effect, since redispatch sets them."


def too_few_paths(settings: Settings, independent: float, origins: list[str]) -> str:
    needed = days_needed(settings)
    kinds = " or ".join({"past_day": "past days", "member": "members of equal weight"}[name] for name in origins)
    return (
        f"Validation has the worth of only {independent:.3g} independent {kinds or 'paths'}, and it takes {needed} to "
        f"show an R of {settings.reliability.target:g} even if all hold. "
        + (f"Half are used for planning, so give at least {2 * needed}" if origins else "Raise validation.samples")
        + ", or lower the target or validation.confidence."
    )
