"""Each unit's output, row by row."""

import math

import numpy as np
import pandas as pd

from eedsim.report import rows
from eedsim.report.figures.parts import FAILED, PALETTE, Figure, Trace, axis, figure, label, row_axis
from eedsim.report.text import literal
from eedsim.results.record import Record

_MOST_NAMED = 60
_SHADES = [[0, "#eef3f7"], [0.5, "#6aa9cf"], [1, "#1d5f8c"]]
_TOP_EDGE = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}


def outputs_figure(result: Record) -> Figure:
    """A colour for each unit while there are enough, and beyond that a heat map."""
    p_mw = rows.outputs(result).where(rows.solved(result), axis="index")
    if len(p_mw.columns) > len(PALETTE):
        return _heat_map(result, p_mw)
    curve = {"mode": "lines+markers", "marker": {"size": 4}, "line": {"width": 1.5}}
    traces = [
        {
            "name": label(str(name)),
            "x": p_mw.index,
            "y": values,
            "hovertemplate": f"<b>{literal(name)}</b><br>Row %{{x}}: %{{y:,.2f}} MW<extra></extra>",
            **(curve if rows.is_curve(result) else {"type": "bar"}),
        }
        for name, values in p_mw.items()
    ]
    y = axis("Output (MW)", rangemode="tozero")
    return _by_row(result, traces, y, barmode="relative", bargap=0.35, showlegend=True)


def _heat_map(result: Record, p_mw: pd.DataFrame) -> Figure:
    """Units are ordered by their loading, so that those which behave alike lie together."""
    low, high = (np.array([unit[limit] for unit in result.summary["units"]]) for limit in ("p_min_mw", "p_max_mw"))
    percent = 100 * (p_mw - low) / np.where(high > low, high - low, np.nan)
    names = percent.mean().sort_values(kind="stable", na_position="first").index
    named = names[:: math.ceil(len(names) / _MOST_NAMED)]
    trace = {
        "type": "heatmap",
        "x": p_mw.index,
        "y": [literal(name) for name in names],
        "z": percent[names].round(1).to_numpy().T,
        "text": p_mw[names].round(2).to_numpy().T,
        "zmin": 0,
        "zmax": 100,
        "colorscale": _SHADES,
        "colorbar": {"thickness": 10, "len": 0.5, "outlinewidth": 0, "ticksuffix": "%"},
        "hoverongaps": False,
        "hovertemplate": "<b>%{y}</b><br>Row %{x}: %{text} MW, %{z}% of its range<extra></extra>",
    }
    ticks = {"tickvals": [literal(name) for name in named], "ticktext": [label(name) for name in named]}
    units = {"type": "category", "tickfont": {"size": 10}, "showgrid": False, **ticks}
    return _by_row(result, [trace], units, height=max(340, 90 + 12 * len(named)))


def _by_row(result: Record, traces: list[Trace], y: dict[str, object], **layout: object) -> Figure:
    """Crosses along the top edge mark the rows that failed."""
    failed = result.front.index[~result.front["feasible"]]
    crosses = {
        "name": "Failed validation",
        "x": failed,
        "y": [1] * len(failed),
        "yaxis": "y2",
        "mode": "markers",
        "marker": FAILED,
        "cliponaxis": False,
        "showlegend": True,
        "hovertemplate": "Row %{x} failed validation<extra></extra>",
    }
    return figure(
        [*traces, crosses], row_axis(result), y, yaxis2=_TOP_EDGE, legend={"y": 1.04}, meta="by row", **layout
    )
