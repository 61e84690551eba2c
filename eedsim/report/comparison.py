"""How several results differ. The first is the baseline."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from eedsim.report import provenance, rows
from eedsim.report.narrative import listed
from eedsim.report.quantities import objectives, quantities, risk_measure
from eedsim.results.record import Record
from eedsim.results.store import without_credentials
from eedsim.results.summary import Summary, why_infeasible


@dataclass(frozen=True)
class Outcome:
    """One measure in each result: None where a result does not have it."""

    measure: str
    unit: str
    decimals: int
    values: list[float | None]

    @property
    def changes(self) -> list[float | None]:
        baseline = self.values[0]
        return [None if value is None or baseline is None else value - baseline for value in self.values]


@dataclass(frozen=True)
class Comparison:
    results: dict[str, Record]  # under labels that tell them apart
    outcomes: list[Outcome]
    outputs: list[Outcome]  # of the recommended dispatches, a line for each unit
    differences: dict[str, list[Any]]  # each setting, input file or version that is not the same in all
    cautions: list[str]

    def as_json(self) -> dict[str, Any]:
        def lines(outcomes: list[Outcome]) -> list[dict[str, Any]]:
            return [{"measure": o.measure, "unit": o.unit, "values": o.values, "changes": o.changes} for o in outcomes]

        return {
            "results": [
                {"label": label, "folder": without_credentials(result.location or "") or None}
                | {key: result.summary[key] for key in ("name", "kind", "status", "started")}
                for label, result in self.results.items()
            ],
            "outcomes": lines(self.outcomes),
            "outputs": lines(self.outputs),
            "differences": self.differences,
            "cautions": self.cautions,
        }


def compare_results(results: Sequence[Record]) -> Comparison:
    labelled = dict(zip(_labels(results), results, strict=True))
    at_risk = any(result.summary["stochastic"] for result in results)
    outcomes, outputs = _gathered(results, partial(_outcomes, at_risk=at_risk)), _gathered(results, _outputs)
    return Comparison(labelled, outcomes, outputs, _differences(results), _cautions(labelled))


def is_usable(result: Record) -> bool:
    """Neither near misses nor what failed its audit may stand beside sound figures."""
    return result.summary["status"] == "complete"


def _labels(results: Sequence[Record]) -> list[str]:
    """A result's name, and for namesakes the first of these that tells them apart."""
    labels = [result.summary["name"] for result in results]
    for name in [name for name, count in Counter(labels).items() if count > 1]:
        places = [k for k, result in enumerate(results) if result.summary["name"] == name]
        marks = next((marks for marks in _marks([results[k] for k in places]) if len(set(marks)) == len(marks)), [])
        for k, mark in zip(places, marks, strict=False):
            labels[k] = f"{name} ({mark})"
    return labels if len(set(labels)) == len(labels) else [f"{label} #{k}" for k, label in enumerate(labels, start=1)]


def _marks(results: Sequence[Record]) -> Iterator[list[str]]:
    paths = [PurePosixPath(without_credentials(result.location or "").replace("\\", "/")) for result in results]
    yield [path.name for path in paths]
    yield [path.parent.name for path in paths]
    yield [provenance.started(result.summary) for result in results]


Measured = tuple[str, str, int, float]  # the measure, its unit, its decimals and its value


def _gathered(results: Sequence[Record], measure: Callable[[Record], Iterator[Measured]]) -> list[Outcome]:
    """Values in different units get a line each, and so are never subtracted."""
    lines: dict[tuple[str, str], Outcome] = {}
    for k, result in enumerate(results):
        for name, unit, decimals, value in measure(result) if is_usable(result) else ():
            line = lines.setdefault((name, unit), Outcome(name, unit, decimals, [None] * len(results)))
            line.values[k] = float(value) if math.isfinite(value) else None
    return list(lines.values())


def _outcomes(result: Record, at_risk: bool) -> Iterator[Measured]:
    """Unless some result is `at_risk`, expected and risk-adjusted values are all the nominal ones."""
    kinds = {"mean": ", expected", "objective": ", risk-adjusted"} if at_risk else {"objective": ""}
    chosen, feasible = result.front.iloc[rows.featured(result)], result.front[result.front["feasible"]]
    for quantity in (quantity for quantity in quantities(result).values() if quantity.nominal):
        for suffix, kind in kinds.items():
            value = chosen[f"{quantity.name}_{suffix}"]
            yield quantity.noun.capitalize() + kind, quantity.unit, quantity.decimals, value
    if result.summary["stochastic"]:
        yield "Reliability R", "", 4, chosen["reliability"]
        yield "Lower bound on R", "", 4, chosen["reliability_lower"]
    for aim in objectives(result):
        yield f"Least {aim.noun}{kinds['objective']}", aim.unit, aim.decimals, feasible[aim.objective].min()
    yield "Demand" + ", on average" * result.is_day, "MW", 1, result.summary["demand_mw"]


def _outputs(result: Record) -> Iterator[Measured]:
    if result.is_day:
        own = result.schedule[result.schedule["dispatch"] == rows.featured(result)]
        return ((str(name), "MWh", 1, mwh) for name, mwh in own.groupby("unit", sort=False)["p_mw"].sum().items())
    return ((str(name), "MW", 2, p_mw) for name, p_mw in rows.outputs(result).iloc[rows.featured(result)].items())


def _differences(results: Sequence[Record]) -> dict[str, list[Any]]:
    described = [dict(_ingredients(result.summary)) for result in results]
    keys = sorted({key for each in described for key in each}, key=lambda key: (" " in key, key))
    lines = {key: [each.get(key) for each in described] for key in keys}
    return {key: values for key, values in lines.items() if len({json.dumps(v, sort_keys=True) for v in values}) > 1}


def _ingredients(summary: Summary) -> Iterator[tuple[str, Any]]:
    """Settings under their dotted keys. scenario.toml's hash would only repeat them."""
    for section, settings in summary["settings"].items():
        if isinstance(settings, dict):
            yield from ((f"{section}.{key}", value) for key, value in settings.items())
    yield "objectives.minimize", summary["objectives"]  # with its default filled in
    yield from ((f"hash of {name}", digest) for name, digest in summary["inputs"].items() if name != "scenario.toml")
    yield from ((f"version of {name}", version) for name, version in summary["versions"].items())


def _cautions(results: Mapping[str, Record]) -> list[str]:
    usable = [result for result in results.values() if is_usable(result)]
    cautions = [_why_unusable(label, result) for label, result in results.items() if not is_usable(result)]
    if len({frozenset(unit["name"] for unit in result.summary["units"]) for result in usable}) > 1:
        cautions.append("The fleets differ. Units are matched by name.")
    if len(spans := {len(set(result.hours["time"])) if result.is_day else 1 for result in usable}) > 1:
        cautions.append(
            f"They are of {listed(map(str, sorted(spans)))} hours, so their totals cannot be set against each other."
        )
    if len({frozenset(result.summary["objectives"]) for result in usable}) > 1:
        cautions.append("The objectives differ, so the recommended dispatches answer different questions.")
    if len(units := {quantities(r)["emission"].unit for r in usable if "emission" in quantities(r)}) > 1:
        cautions.append(f"Emissions are in {listed(sorted(units))}. They are kept apart, and nothing is converted.")
    if len(measures := {risk_measure(result) for result in usable if result.summary["stochastic"]}) > 1:
        cautions.append(f"Risk is measured differently: {listed(sorted(measures))}.")
    return cautions


def _why_unusable(label: str, result: Record) -> str:
    if result.summary["status"] == "failed":
        return f"{label} FAILED ITS AUDIT, so its figures are left out. Do not use it."
    return f"{label} has no feasible dispatch. {why_infeasible(result.summary)}"
