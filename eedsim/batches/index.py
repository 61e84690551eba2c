"""The index page of a night: each series' schedule, and the change since the night before."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eedsim.batches.night import BatchResult
from eedsim.batches.plan import Batch, Series
from eedsim.batches.step import COMPLETE, Outcome
from eedsim.report.page import render_page
from eedsim.report.text import literal

Figure = dict[str, Any]

_RESTING_MW = 0.01
_MOST_UNITS = 12  # beyond this, columns and colours cannot be told apart
_MOST_DRAWN = 12  # schedules with figures; a browser needs a moment for each


@dataclass(frozen=True)
class Row:
    outcome: Outcome
    before: Mapping[str, Any]  # the same study and hour in the previous night's table, if it was complete

    def value(self, column: str) -> float | None:
        return _number(self.outcome.dispatch.get(column))

    def earlier(self, column: str) -> float | None:
        return _number(self.before.get(column))

    def change(self, column: str) -> float | None:
        now, then = self.value(column), self.earlier(column)
        return None if now is None or then is None else now - then

    def ramping(self, unit: str) -> str:
        """An arrow if the unit moved as far as its ramp limit allows."""
        step, p_mw = self.outcome.step, self.value(f"p_{unit}_mw")
        if p_mw is None or unit not in step.previous_mw:
            return ""
        (down, up), moved = step.series.ramps_mw[unit], p_mw - step.previous_mw[unit]
        return "▲" if moved > up - _RESTING_MW else "▼" if -moved > down - _RESTING_MW else ""


@dataclass(frozen=True)
class Schedule:
    series: Series
    rows: Sequence[Row]

    @property
    def complete(self) -> int:
        return sum(row.outcome.status == COMPLETE for row in self.rows)

    @property
    def described(self) -> Mapping[str, Any]:
        """A summary that names the units. Empty if no study has a result."""
        return next((row.outcome.summary for row in self.rows if row.outcome.summary), {})

    @property
    def units(self) -> list[str]:
        names = [unit["name"] for unit in self.described.get("units", [])]
        return names if len(names) <= _MOST_UNITS else []

    def known(self, column: str) -> list[float]:
        return [value for row in self.rows if (value := row.value(column)) is not None]

    def total(self, column: str) -> float | None:
        return sum(values) if (values := self.known(column)) else None

    def change(self, column: str) -> float | None:
        """Over the hours that both nights completed, so that a missing hour does not pass for a saving."""
        changes = [change for row in self.rows if (change := row.change(column)) is not None]
        return sum(changes) if changes else None


def index_page(
    batch: Batch, summary: Mapping[str, Any], outcomes: Sequence[Outcome], previous: BatchResult | None
) -> str:
    before = _complete_rows(previous) if previous else {}
    rows = [Row(outcome, before.get((outcome.step.series.name, outcome.step.hour), {})) for outcome in outcomes]
    by_series = itertools.groupby(rows, lambda row: row.outcome.step.series)
    schedules = [Schedule(series, list(own)) for series, own in by_series]
    drawn = [schedule for schedule in schedules if schedule.series.profile and schedule.complete][:_MOST_DRAWN]
    return render_page(
        "batch.html",
        description=batch.description,
        summary=summary,
        schedules=schedules,
        troubles=[outcome for outcome in outcomes if outcome.status != COMPLETE],
        figures={schedule.series.name: (_outputs(schedule), _costs(schedule, summary)) for schedule in drawn},
    )


def _complete_rows(night: BatchResult) -> dict[tuple[str, int | None], Mapping[str, Any]]:
    rows = night.table[night.table["status"] == COMPLETE].to_dict("records")
    return {(row["study"], row["hour"]): row for row in rows}


def _outputs(schedule: Schedule) -> Figure:
    hours, rows = schedule.series.hours, schedule.rows
    bars = [
        {"type": "bar", "name": literal(unit), "x": hours, "y": [row.value(f"p_{unit}_mw") for row in rows]}
        for unit in schedule.units
    ]
    demand = _line("demand", hours, [row.outcome.summary.get("demand_mw") for row in rows], color="#1b2733")
    return {"data": [*bars, demand], "layout": {**_layout("output, MW", ".1f"), "barmode": "relative"}}


def _costs(schedule: Schedule, summary: Mapping[str, Any]) -> Figure:
    hours, rows = schedule.series.hours, schedule.rows
    lines = [_line(summary["date"], hours, [row.value("cost_mean") for row in rows], color="#1f6f9f")]
    if any(row.before for row in rows):
        earlier = [row.earlier("cost_mean") for row in rows]
        lines.append(_line(literal(summary["previous"]), hours, earlier, color="#9aa6b1", dash="dot"))
    return {"data": lines, "layout": _layout("expected cost, $/h", ",.2f")}


def _line(name: str, x: Sequence[int | None], y: Sequence[float | None], **style: str) -> dict[str, Any]:
    return {"name": name, "x": x, "y": y, "mode": "lines+markers", "line": style, "marker": {"size": 4}}


def _layout(quantity: str, form: str) -> dict[str, Any]:
    return {
        "xaxis": {"title": {"text": "hour"}},
        "yaxis": {"title": {"text": quantity}, "hoverformat": form},
        "hovermode": "x unified",
        "showlegend": True,
    }


def _number(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value
