"""report.html: the page about one result."""

from typing import Any

from eedsim.report import narrative, provenance, rows, tables
from eedsim.report.day.page import day_html
from eedsim.report.figures.convergence import convergence_figures
from eedsim.report.figures.distributions import distribution_figures
from eedsim.report.figures.front import front_figures
from eedsim.report.figures.outputs import outputs_figure
from eedsim.report.figures.reliability import reliability_figures
from eedsim.report.outages import outage_table
from eedsim.report.page import render_page
from eedsim.report.quantities import risk_measure, stated
from eedsim.results.record import Record


def report_html(result: Record) -> str:
    if result.is_day:
        return day_html(result)
    summary = result.summary
    return render_page(
        "report.html",
        summary=summary,
        started=provenance.started(summary),
        is_evaluation=rows.is_evaluation(result),
        has_front=rows.has_front(result),
        risk_measure=risk_measure(result),
        confidence=stated(summary["settings"]["validation"]["confidence"]),
        lead=_lead(result),
        measures=tables.measures(result),
        explorer=_explorer(result) if len(result.front) > 1 else None,
        reliability=reliability_figures(result) if summary["stochastic"] else {},
        success=narrative.success(result),
        distributions=distribution_figures(result),
        instances_kept=max(result.instances["dispatch"].value_counts(), default=0),
        limits=tables.binding_limits(result),
        outages=outage_table(result, rows.featured(result)),
        convergence=convergence_figures(result),
        inputs=list(provenance.inputs(summary)),
        work=list(provenance.work(summary)),
        audit=provenance.audit(summary),
        scenario=result.inputs.get("scenario.toml", b"").decode(errors="replace"),
    )


def _lead(result: Record) -> dict[str, Any]:
    return {
        "heading": narrative.heading(result),
        "paragraphs": narrative.paragraphs(result),
        "cards": narrative.cards(result, rows.featured(result)),
        "units": tables.unit_lines(result),
        "alternatives": tables.alternatives(result),
    }


def _explorer(result: Record) -> dict[str, Any]:
    """What needs several rows. The near misses of an infeasible study are listed, but never drawn as a front."""
    drawn = (rows.has_front(result) or rows.is_evaluation(result)) and rows.solved(result).any()
    return {
        "figures": front_figures(result) if drawn else [],
        "outputs": outputs_figure(result) if drawn else None,
        "titles": rows.titles(result),
        "featured": rows.featured(result),
        "dispatches": tables.dispatches(result),
    }
