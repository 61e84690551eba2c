"""A schedule, hour by hour."""

from typing import Any

import numpy as np

from eedsim.report.day.view import DayView
from eedsim.report.figures.parts import AMBER, BLUE, GREEN, GREY, PALETTE, RED, Figure, Trace, axis, figure, label, rule

_INK = "#1b2733"
# From the bottom of the stack up, by a word in the fuel's name.
_FUELS = {
    "nuclear": "#8a5fb0",
    "lignite": "#7a5a3a",
    "coal": "#4a5560",
    "gas": "#d9822b",
    "ng": "#d9822b",
    "oil": "#b9312b",
    "bio": "#6a8f3a",
    "hydro": "#1f6f9f",
    "water": "#1f6f9f",
    "wind": "#3aa58f",
    "solar": "#ecc23c",
    "stor": "#b8558a",
    "batter": "#b8558a",
}
_LABELLED_UNITS = 80


def figures(view: DayView) -> dict[str, Figure]:
    """By their titles; those that have something to show."""
    drawn = {
        "Output and demand": stack(view),
        "Commitment": _commitment(view),
        "Reliability": _reliability(view) if view.result.summary["stochastic"] else None,
        "Reserve": _reserve(view) if view.result.summary["stochastic"] or len(view.replay) else None,
        "Price": _price(view) if view.hours["price"].notna().any() else None,
        "Storage": _storage(view),
    }
    return {title: own for title, own in drawn.items() if own}


def stack(view: DayView) -> Figure:
    by_group = view.of("p_mw").T.groupby(view.groups).sum().T
    fuels = {group: _fuel(group) for group in by_group if by_group[group].abs().max() > 1e-3}
    order = sorted(fuels, key=lambda group: [*_FUELS, None].index(fuels[group]))
    bars = []
    for k, group in enumerate(order):
        first = fuels[group] and fuels[group] not in [fuels[other] for other in order[:k]]
        colour = _FUELS[fuels[group] or ""] if first else PALETTE[k % len(PALETTE)]
        bars.append(_bars(view, label(str(group)), by_group[group], color=colour))
    if view.hours["curtailment_mw"].max() > 1e-3:
        hatched = {"shape": "/", "fgcolor": GREY, "size": 5}
        bars.append(_bars(view, "Curtailed", view.hours["curtailment_mw"], color="white", pattern=hatched))
    demand = _line(view, "Demand", view.hours["demand_mw"], color=_INK)
    return _by_hour([*bars, demand], "MW", ",.1f", barmode="relative", bargap=0.08, height=400)


def _fuel(group: object) -> str | None:
    name = str(group).casefold()
    return next((word for word in _FUELS if (word == name if len(word) < 3 else word in name)), None)


def _commitment(view: DayView) -> Figure | None:
    """The units that are on in some hours and off in others, the busiest on top."""
    online, p_mw = view.of("online"), view.of("p_mw")
    names = online.sum()[online.any() & ~online.all()].sort_values(kind="stable").index
    if not len(names):
        return None
    loading = (100 * p_mw / view.units["p_max_mw"].replace(0, np.nan)).fillna(0).where(online)[names].T.round()
    cells = {
        "type": "heatmap",
        "x": view.clock,
        "y": [label(name) for name in names],
        "z": loading.to_numpy(float),
        "colorscale": [[0, "#cfe2ee"], [1, "#16526f"]],
        "colorbar": {"title": {"text": "% of max", "side": "right"}, "thickness": 10, "len": 160, "lenmode": "pixels"},
        "hovertemplate": "%{y} at %{x}: %{z}% of its maximum<extra></extra>",
        **{"zmin": 0, "zmax": 100, "xgap": 1, "ygap": 1, "hoverongaps": False},
    }
    units = {"type": "category", "showgrid": False, **({"dtick": 1} if len(names) <= _LABELLED_UNITS else {})}
    return figure([cells], _hour_axis(), units, height=max(200, 70 + 15 * min(len(names), _LABELLED_UNITS)))


def _reliability(view: DayView) -> Figure:
    hours, target = view.hours, view.result.summary["target"]
    lines = [
        _line(view, "R", hours["reliability"], color=BLUE),
        _line(view, "Its lower bound", hours["reliability_lower"], color=BLUE, dash="dot"),
    ]
    marks = [rule("y", target, name="Target", showlegend=True)] if target else []
    drawn = _by_hour(lines, "", ".1%", shapes=marks)
    drawn["layout"]["yaxis"]["tickformat"] = ".0%" if hours["reliability_lower"].min() < 0.97 else ".1%"
    return drawn


def _reserve(view: DayView) -> Figure:
    traces = [
        _line(view, "Up", view.hours["reserve_mw"], color=GREEN),
        _line(view, "Down", -view.hours["reserve_down_mw"], color=GREY),
    ]
    if "imbalance_mw" in view.replay:
        held, called = view.replay["held"], view.replay["imbalance_mw"]
        traces += [_bars(view, "Called on: held", called.where(held), color=BLUE)] * bool(held.any())
        traces += [_bars(view, "Called on: failed", called.where(~held), color=RED)] * (not held.all())
    return _by_hour(traces, "MW", ",.1f", barmode="overlay")


def _price(view: DayView) -> Figure:
    traces, buses = [_line(view, "Weighted by the loads", view.hours["price"], color=AMBER)], view.result.buses
    if len(buses) and len(own := buses[buses["dispatch"] == view.row]):
        spread = own.groupby("time")["price"].agg(["min", "max"]).reindex(view.hours["time"])
        band = {"fill": "tonexty", "fillcolor": "rgba(217,130,43,0.15)"}
        lowest = {**_line(view, "Lowest bus", spread["min"], width=0), "showlegend": False, "mode": "lines"}
        highest = {**_line(view, "Range over the buses", spread["max"], width=0), **band, "mode": "lines"}
        traces = [lowest, highest, *traces]
    return _by_hour(traces, "$/MWh", ",.2f")


def _storage(view: DayView) -> Figure | None:
    stored = view.of("energy_mwh").dropna(axis="columns")
    stored = stored if stored.shape[1] <= len(PALETTE) else stored.sum(axis="columns").to_frame("All stores")
    lines = [_line(view, label(str(name)), values) for name, values in stored.items()]
    return _by_hour(lines, "MWh at the hour's end", ",.1f") if lines else None


def _bars(view: DayView, name: str, values: Any, **marker: Any) -> Trace:
    return {"type": "bar", "name": name, "x": view.clock, "y": values.round(3), "marker": marker}


def _line(view: DayView, name: str, values: Any, **style: Any) -> Trace:
    return {
        "name": name,
        "x": view.clock,
        "y": values.round(4),
        "mode": "lines+markers",
        "line": style,
        "marker": {"size": 4},
    }


def _hour_axis() -> dict[str, Any]:
    return {"type": "category", "showgrid": False, "nticks": 5, "tickangle": 0}


def _by_hour(traces: list[Trace], title: str, form: str, **layout: Any) -> Figure:
    settings = {"hovermode": "x unified", "showlegend": True, "height": 280, **layout}
    return figure(traces, _hour_axis(), axis(title, hoverformat=form), **settings)
