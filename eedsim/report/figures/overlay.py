"""Several results in one figure."""

from itertools import cycle

import pandas as pd

from eedsim.report import rows
from eedsim.report.comparison import Comparison, Outcome, is_usable
from eedsim.report.figures.front import hover
from eedsim.report.figures.parts import PALETTE, STAR, Figure, Trace, axis, figure, label
from eedsim.report.quantities import Quantity, objectives, quantities
from eedsim.report.text import literal
from eedsim.results.record import Record

_MOST_UNITS = 20
_RELIABILITY = Quantity("reliability", "reliability", "", 4)


def colours(comparison: Comparison) -> dict[str, str]:
    return dict(zip(comparison.results, cycle(PALETTE), strict=False))


def overlay_figures(comparison: Comparison) -> dict[str, Figure]:
    """By title: cost against each other objective of any result, and against R. Units never share an axis."""
    usable = {name: result for name, result in comparison.results.items() if is_usable(result)}
    wanted = {aim.name for result in usable.values() for aim in objectives(result)} - {"cost", "unreliability"}
    traces: dict[str, list[Trace]] = {}
    for name, result in usable.items():
        shown = [quantity for quantity in quantities(result).values() if quantity.name in (wanted or {"loss"})]
        for y in shown + [_RELIABILITY] * result.summary["stochastic"]:
            traces.setdefault(y.title, []).extend(_front(name, result, y, colours(comparison)[name]))
    return {
        title: figure(traces[title], axis("Cost ($/h)"), axis(title), height=420, showlegend=True)
        for title in sorted(traces, key=lambda title: title == _RELIABILITY.title)
    }


def outputs_figure(comparison: Comparison) -> Figure | None:
    """The recommended dispatches. Of a large fleet, only the units that differ most."""
    units = comparison.outputs
    if not units:
        return None
    if len(units) > _MOST_UNITS:
        units = sorted(units, key=_spread_mw, reverse=True)[:_MOST_UNITS]
    names = [literal(unit.measure) for unit in units]
    bars = [
        {
            "type": "bar",
            "name": label(name),
            "x": names,
            "y": [unit.values[k] for unit in units],
            "marker": {"color": colours(comparison)[name]},
            "hovertemplate": f"<b>{literal(name)}</b><br>%{{x}}: %{{y:,.2f}} MW<extra></extra>",
        }
        for k, (name, result) in enumerate(comparison.results.items())
        if is_usable(result)
    ]
    title = f"The {len(units)} units that differ most" if len(units) < len(comparison.outputs) else ""
    x = axis(title, type="category", tickvals=names, ticktext=[label(unit.measure) for unit in units])
    return figure(bars, x, axis("Output (MW)"), showlegend=True, bargap=0.3)


def _front(name: str, result: Record, y: Quantity, colour: str) -> list[Trace]:
    """The feasible rows, and a star on the compromise."""
    x, column = quantities(result)["cost"], "reliability" if y is _RELIABILITY else y.objective
    feasible = result.front[result.front["feasible"]]
    styles: list[tuple[pd.DataFrame, Trace]] = [
        (feasible, {"marker": {"color": colour, "size": 5}, "line": {"color": colour, "width": 1.5}}),
        (feasible[feasible["compromise"]], {"marker": {**STAR, "color": colour}, "showlegend": False}),
    ]
    return [
        {
            "name": label(name),
            "legendgroup": literal(name),
            "mode": "lines+markers" if rows.is_curve(result) else "markers",
            "x": chosen[x.objective],
            "y": chosen[column],
            "text": [f"{literal(name)}, row {row}" for row in chosen.index],
            "hovertemplate": hover(x, y),
            **style,
        }
        for chosen, style in styles
    ]


def _spread_mw(unit: Outcome) -> float:
    known = [value for value in unit.values if value is not None]
    return max(known) - min(known) if known else 0
