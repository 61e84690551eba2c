"""A day's tables, as text."""

from typing import Any

import numpy as np
import pandas as pd

from eedsim.report import rows
from eedsim.report.day.view import DayView
from eedsim.report.quantities import MISSING, number, quantities, rate, reliability
from eedsim.report.tables import Table
from eedsim.results.record import Record


def schedules(result: Record) -> Table:
    measured = [each for each in quantities(result).values() if each.name != "loss"]
    stochastic, titles = result.summary["stochastic"], rows.titles(result)
    lines = [
        [
            titles[row],
            *(each.number(values[each.objective]) for each in measured),
            number(values["starts"], 0),
            number(values["curtailment_mwh"], 0),
            *[reliability(values["reliability"])] * stochastic,
        ]
        for row, values in enumerate(result.front.to_dict("records"))
    ]
    return Table(
        ["", *(each.title for each in measured), "Starts", "Curtailed (MWh)", *["Worst R"] * stochastic], lines
    )


def hours(view: DayView) -> Table:
    summary, own = view.result.summary, view.hours
    columns = {
        "Demand (MW)": "demand_mw",
        "Cost ($)": "cost_mean",
        f"Emission ({summary['emission_unit']})": "emission_mean",
    }
    columns |= {"Curtailed (MW)": "curtailment_mw", "Reserve (MW)": "reserve_mw", "Price ($/MWh)": "price"}
    cells = {heading: _numbers(own[name]) for heading, name in columns.items() if name in own and own[name].any()}
    if summary["stochastic"]:
        cells |= {"R": own["reliability"].map(reliability), "Lower bound": own["reliability_lower"].map(reliability)}
    verdicts = {"Feasible": np.where(own["feasible"], "yes", "NO")} if not own["feasible"].all() else {}
    if len(view.replay):
        verdicts["In the replay"] = np.where(view.replay["held"], "held", "FAILED: " + view.replay["limit"].fillna(""))
    return _table({"Hour": view.clock, **verdicts, **cells}, 1 + len(verdicts))


def units(view: DayView) -> Table:
    online, p_mw, known = view.of("online"), view.of("p_mw"), view.units
    labels = {key.capitalize(): known[key].fillna("") for key in ("fuel", "area", "owner") if key in known}
    curtailed = (view.of("available_mw") - p_mw).clip(lower=0).sum(min_count=1)
    cells = {
        "Maximum (MW)": _numbers(known["p_max_mw"]),
        "Hours on": online.sum().astype(str),
        "Starts": (view.of("state_h") == 1).sum().astype(str),
        "Energy (MWh)": _numbers(p_mw.sum()),
        **({"Curtailed (MWh)": _numbers(curtailed)} if curtailed.notna().any() else {}),
    }
    return _table({"Unit": known.index, **labels, **cells}, 1 + len(labels))


def totals_by(view: DayView, key: str) -> Table | None:
    """`key` is fuel or area."""
    if key not in view.units:
        return None
    p_mw = view.of("p_mw")
    energy = pd.DataFrame({"given": p_mw.sum(), "curtailed": (view.of("available_mw") - p_mw).clip(lower=0).sum()})
    sums = energy.groupby(view.units[key].fillna(MISSING)).sum().sort_values("given", ascending=False)
    cells = {
        "Energy (MWh)": _numbers(sums["given"]),
        "Share": [f"{part:z.1%}" for part in sums["given"] / (sums["given"].sum() or 1)],
    }
    return _table(
        {
            key.capitalize(): sums.index,
            **cells,
            **({"Curtailed (MWh)": _numbers(sums["curtailed"])} if sums["curtailed"].any() else {}),
        },
        1,
    )


def limits(view: DayView) -> Table:
    """Those that are broken come first, then the network's by what they cost over the day, and the units' own last."""
    own = view.limits.assign(hour=view.limits["time"].map(dict(zip(view.hours["time"], view.clock, strict=True))))
    groups = own.groupby(["limit", "side"], sort=False).agg(
        unit=("unit", "first"),
        hours=("hour", "size"),
        first=("hour", "first"),
        broken=("broken_nominally", "any"),
        failure_rate=("failure_rate", "max"),
        saving=("shadow_price", lambda prices: prices.sum(min_count=1)),
    )
    names = groups.index.get_level_values("limit")
    groups["own"] = names.isin(view.units.index + " output")
    groups["worth"] = groups["saving"].fillna(0) * groups["unit"].map({"pu": 1e-3, "degrees": 0.1}).fillna(1)
    groups = groups.sort_values(["broken", "own", "worth", "failure_rate"], ascending=[False, True, False, False])
    lines = [
        [
            f"{name}, {'lower' if side == 'below' else 'upper'} limit",
            "Broken as planned"
            if line["broken"]
            else "Binds"
            if line["saving"] > 0 or not line["failure_rate"]
            else "At risk",
            f"{line['hours']}, from {line['first']}",
            _saving(line["saving"], line["unit"]),
            rate(line["failure_rate"]) if line["failure_rate"] else MISSING,
        ]
        for (name, side), line in zip(groups.index, groups.to_dict("records"), strict=True)
    ]
    return Table(["Limit", "Effect", "Hours", "Easing it would save", "Worst hour's failures"], lines, 2)


def _saving(per_unit: float, unit: str) -> str:
    step, words = {"pu": (1e-3, "0.001 pu"), "degrees": (1, "degree")}.get(unit, (1, unit))
    return f"{per_unit * step:,.{0 if per_unit * step >= 100 else 2}f} $ per {words}" if per_unit > 0 else MISSING


def _numbers(values: pd.Series) -> list[str]:
    """With the digits that the largest needs."""
    largest = values.abs().max()
    decimals = 0 if largest >= 1000 else 1 if largest >= 100 else 2 if largest >= 1 else 3
    return [number(value, decimals) for value in values]


def _table(columns: dict[str, Any], text_columns: int) -> Table:
    return Table(list(columns), [list(map(str, cells)) for cells in zip(*columns.values(), strict=True)], text_columns)
