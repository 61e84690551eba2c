"""report.html for a day: the front, and each of its schedules."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from eedsim.report import narrative, provenance, rows
from eedsim.report.day import tables
from eedsim.report.day.figures import figures
from eedsim.report.day.view import DayView
from eedsim.report.figures.front import front_figures
from eedsim.report.outages import outage_table
from eedsim.report.page import render_page
from eedsim.report.quantities import rate, reliability, risk_measure
from eedsim.results.record import Record

_MOST_SHOWN = 25  # schedules


def day_html(result: Record) -> str:
    summary, featured = result.summary, rows.featured(result)
    shown = sorted(list(dict.fromkeys([*rows.roles(result), *range(len(result.front))]))[:_MOST_SHOWN])
    drawn = len(result.front) > 1 and (rows.has_front(result) or rows.is_evaluation(result))
    return render_page(
        "day/report.html",
        summary=summary,
        started=provenance.started(summary),
        is_evaluation=rows.is_evaluation(result),
        risk_measure=risk_measure(result),
        featured=featured,
        front=front_figures(result) if drawn else [],
        alternatives=tables.schedules(result),
        schedules=[_schedule(DayView(result, row), row == featured) for row in shown],
        inputs=list(provenance.inputs(summary)),
        work=list(provenance.work(summary)),
        audit=provenance.audit(summary),
        scenario=result.inputs.get("scenario.toml", b"").decode(errors="replace"),
    )


def _schedule(view: DayView, featured: bool) -> dict[str, Any]:
    return {
        "row": view.row,
        "title": rows.titles(view.result)[view.row],
        "paragraphs": list(_paragraphs(view, featured)),
        "cards": narrative.cards(view.result, view.row),
        "figures": figures(view),
        "totals": [table for key in ("fuel", "area") if (table := tables.totals_by(view, key))],
        "hours": tables.hours(view),
        "units": tables.units(view),
        "limits": tables.limits(view),
        "outages": outage_table(view.result, view.row),
    }


def _paragraphs(view: DayView, featured: bool) -> Iterator[str]:
    result, hours, totals = view.result, view.hours, view.totals
    if pd.isna(totals["cost"]):
        yield "In some hours its load flow does not converge, so it has no totals."
        return
    demand_mw = hours["demand_mw"]
    opening = f"To supply {demand_mw.sum():,.0f} MWh, with a peak of {demand_mw.max():,.0f} MW, this schedule"
    failing = [hour for hour, feasible in zip(view.clock, hours["feasible"], strict=True) if not feasible]
    standing = list(narrative.standing(result, view.row)) if featured and totals["feasible"] else []
    verdict = f"It fails at {narrative.listed(failing)}." if failing else "It passes a cap." * (not totals["feasible"])
    yield " ".join([f"{opening} {narrative.effects(result, totals)}.", *standing, verdict]).strip()
    if result.summary["stochastic"]:
        yield " ".join(_risk(view))
    if len(view.replay):
        yield f"Against what really came, {view.replay['held'].sum()} of its {len(hours)} hours held."


def _risk(view: DayView) -> Iterator[str]:
    worst = int(view.hours["reliability"].argmin())
    hour = view.hours.iloc[worst]
    yield f"In its least reliable hour, {view.clock[worst]}, {reliability(hour['reliability'])} of instances succeeded."
    yield f"An instance succeeds if {narrative.success(view.result)}."
    if len(failing := view.limits[(view.limits["time"] == hour["time"]) & (view.limits["failures"] > 0)]):
        limit = failing.iloc[int(failing["failures"].argmax())]
        yield f"The commonest failure then: {rows.breach(limit)} in {rate(limit['failure_rate'])} of instances."
    if "days" in hour:
        yield f"The bound on R there rests on {hour['days']} like days of the history, which steered nothing."
