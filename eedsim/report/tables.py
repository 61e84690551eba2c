"""The report's tables, as text."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from eedsim.report import rows
from eedsim.report.quantities import MISSING, Quantity, number, quantities, rate, reliability, risk_measure
from eedsim.results.record import Record
from eedsim.results.summary import Unit

_AT_LIMIT_MW = 0.01
_MOST_LIMITS = 30


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # these are set left, and the numbers after them right
    omitted: int = 0


@dataclass(frozen=True)
class UnitLine:
    name: str
    output: str
    limits: str
    percent: float  # of the way from its least output to its greatest
    tags: list[str]
    outside: bool


def unit_lines(result: Record) -> list[UnitLine]:
    p_mw = rows.outputs(result).iloc[rows.featured(result)]
    return [_unit_line(unit, p_mw[unit["name"]], result.summary["slack"]) for unit in result.summary["units"]]


def alternatives(result: Record) -> Table | None:
    """The featured row between the ends of the front."""
    featured, *ends = rows.roles(result).items()
    if not ends:
        return None
    shown = dict([ends[0], featured, *ends[1:]])
    front = result.front.iloc[list(shown)]
    lines = [
        [quantity.title, *map(quantity.number, front[quantity.objective])] for quantity in quantities(result).values()
    ]
    if result.summary["stochastic"]:
        lines.append(["Reliability R", *map(reliability, front["reliability"])])
    return Table(["", *(role.capitalize() for role in shown.values())], [*lines, ["Row", *map(str, shown)]])


def measures(result: Record) -> Table:
    """The featured row's nominal values beside its statistics."""
    stochastic, measured = result.summary["stochastic"], _with_nominal_values(result)
    headings = ["Nominal", "Mean", "sd", risk_measure(result).capitalize()] if stochastic else ["Value"]
    values = result.front.iloc[rows.featured(result)].to_dict()
    return Table(["", *headings], [[quantity.title, *_cells(quantity, values, stochastic)] for quantity in measured])


def dispatches(result: Record) -> list[dict[str, Any]]:
    """What the page shows of each row when it is selected."""
    stochastic, measured = result.summary["stochastic"], _with_nominal_values(result)
    records, outputs_mw = result.front.to_dict("records"), rows.outputs(result).to_numpy()
    return [
        {
            "feasible": values["feasible"],
            "verdict": verdict + (_reliability_remark(values) if stochastic else ""),
            "measures": [cell for quantity in measured for cell in _cells(quantity, values, stochastic)],
            "outputs": [number(value) for value in p_mw],
        }
        for values, verdict, p_mw in zip(records, rows.verdicts(result), outputs_mw, strict=True)
    ]


def binding_limits(result: Record) -> Table:
    """A line for each limit: first those of the featured row, and the worst of them at the top."""
    featured = rows.featured(result)
    limits = result.limits.assign(own=result.limits["dispatch"] == featured)
    priced = "shadow_price" in limits and bool(limits["shadow_price"][limits["own"]].gt(0).any())
    by_price = limits.sort_values("shadow_price", ascending=False, kind="stable") if priced else limits
    groups = (
        rows.worst_first(by_price)
        .sort_values("own", ascending=False, kind="stable")
        .groupby(["limit", "side"], sort=False)
    )
    lines = [list(_limit_cells(result, group, priced)) for _, group in islice(groups, _MOST_LIMITS)]
    headings = ["Limit", f"In row {featured} ({rows.roles(result)[featured]})", "Bound", "Planned"]
    headings += ["Shadow price"] * priced
    if len(result.front) > 1:
        headings += ["Rows affected", *["Worst failure rate"] * result.summary["stochastic"]]
    return Table(headings, [line[: len(headings)] for line in lines], 2, groups.ngroups - len(lines))


def _unit_line(unit: Unit, p_mw: float, slack: str) -> UnitLine:
    low, high = unit["p_min_mw"], unit["p_max_mw"]
    outside = bool(p_mw < low - _AT_LIMIT_MW or p_mw > high + _AT_LIMIT_MW)
    tags = {
        "slack": unit["name"] == slack,
        "fixed": low == high,
        "at min": low < high and abs(p_mw - low) <= _AT_LIMIT_MW,
        "at max": low < high and abs(p_mw - high) <= _AT_LIMIT_MW,
    }
    share = 0 if pd.isna(p_mw) else 1 if low == high else min(max((p_mw - low) / (high - low), 0), 1)
    applying = [tag for tag, applies in tags.items() if applies]
    return UnitLine(unit["name"], number(p_mw), f"{low:,g} to {high:,g}", round(100 * share, 1), applying, outside)


def _with_nominal_values(result: Record) -> list[Quantity]:
    return [quantity for quantity in quantities(result).values() if quantity.nominal]


def _cells(quantity: Quantity, values: dict[Any, Any], stochastic: bool) -> list[str]:
    statistics = [f"{quantity.name}_mean", f"{quantity.name}_sd", quantity.objective] if stochastic else []
    return [quantity.number(values[column]) for column in (quantity.nominal, *statistics)]


def _reliability_remark(values: dict[Any, Any]) -> str:
    if pd.isna(values["cost"]):
        return ""
    return f" R is {reliability(values['reliability'])} (lower bound {reliability(values['reliability_lower'])})."


def _limit_cells(result: Record, group: pd.DataFrame, priced: bool) -> Iterator[str]:
    """`group` is one limit in all the rows that it affects, with the featured row first if that is among them."""
    first = group.iloc[0]
    yield f"{first['limit']}, {'lower' if first['side'] == 'below' else 'upper'} limit"
    yield _effect(first) if first["own"] else "Does not bind"
    yield f"{first['bound']:,.5g} {first['unit']}" if first["own"] or group["bound"].nunique() == 1 else "varies"
    yield f"{round(first['nominal'], 5):z,.5g} {first['unit']}" if first["own"] else MISSING
    if priced:
        per = first["unit"].removesuffix("s")
        yield f"{first['shadow_price']:,.2f} $/h per {per}" if first["own"] and first["shadow_price"] > 0 else MISSING
    yield f"{len(group):,} of {len(result.front):,}"
    yield rate(group["failure_rate"].max()) if group["failures"].any() else MISSING


def _effect(limit: pd.Series) -> str:
    if limit["broken_nominally"]:
        return "Broken as planned"
    if limit["failures"]:
        return f"Broken in {rate(limit['failure_rate'])} of instances"
    return "The plan rests on it" if abs(limit["nominal"] - limit["bound"]) <= _AT_LIMIT_MW else "Its margin binds"
