"""The summary's account of the listed outages: what cannot be secured comes first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eedsim.errors import listing
from eedsim.evaluation.evaluator import Evaluator
from eedsim.evaluation.screening import Inquiry, impacts
from eedsim.formulation.problem import Problem
from eedsim.model.sampling import SampleSet
from eedsim.results.summary import Binding, Infeasibility, Outages, Unsecurable, Violation
from eedsim.solvers.triage import Triage
from eedsim.study.outages.table import DIVERGED, ISLANDS, SECURE, UNSECURABLE, VIOLATED

_MOST_NAMED = 5


def account(problem: Problem, table: pd.DataFrame, triage: Triage | None, symbol: str = "") -> Outages:
    """`table` has the rows of the featured dispatch. `symbol` is that of the triage's objective."""
    given_up = table[table["status"] == UNSECURABLE]
    hopeless = list(_least_overloads(problem, triage, set(given_up["outage"])) if triage else _in_hours(given_up))
    counts = {str(status): int(count) for status, count in table["status"].value_counts().items()}
    sentences = [*_on_hopeless(hopeless, least=triage is not None), *_on_the_rest(table, counts)]
    if triage is None:
        return {"message": " ".join(sentences), "counts": counts, "unsecurable": hopeless}
    binding = sorted(_binding(problem, triage), key=lambda own: -triage.savings[_number(problem, own["outage"])])
    return {
        "message": " ".join([*sentences, *_on_price(problem, triage, binding, symbol)]),
        "counts": counts,
        "unsecurable": hopeless,
        "objective": triage.objective,
        "plain": triage.plain,
        "secure": triage.secure,
        "binding": binding,
    }


def insecurity(table: pd.DataFrame, given: bool) -> Infeasibility:
    """Why the dispatch that has these rows is not feasible."""
    failed = table[table["status"].isin([VIOLATED, DIVERGED])]
    rows = [_finding(row) for row in failed.to_dict("records")]
    remedy = "`eedsim run` secures what can be secured" if given else "Raise outages.rating, list fewer outages"
    return {
        "constraint": f"outage of {rows[0]['outage']}",
        "best": rows[0]["value"],
        "required": rows[0]["bound"],
        "message": f"It does not survive {_outages(failed['outage'].nunique())}, and worst {_breach(rows[0])}. "
        f"{remedy}, or set outages.secure = false to report only.",
        "must_give": [
            Violation(
                limit=f"{row['limit']} without {row['outage']}",
                value=row["value"] or 0,
                bound=row["bound"] or 0,
                unit=row["unit"],
            )
            for row in rows
        ],
    }


def securing_as_before(problem: Problem, before: Outages | None) -> Problem:
    """Less the outages that an earlier study found unsecurable."""
    if problem.security is None or before is None:
        return problem
    hopeless = np.isin(problem.security.names, [own["outage"] for own in before["unsecurable"]])
    return problem.securing(problem.security.secured & ~hopeless)


def _number(problem: Problem, name: str) -> int:
    assert problem.security
    return problem.security.names.tolist().index(name)


def _finding(row: Mapping[Any, Any]) -> Unsecurable:
    value, bound = (None if pd.isna(row[name]) else float(row[name]) for name in ("value", "bound"))
    return {
        "outage": str(row["outage"]),
        "limit": str(row["limit"]) or "load flow",
        "value": value,
        "bound": bound,
        "unit": str(row["unit"]),
    }


def _least_overloads(problem: Problem, triage: Triage, names: set[str]) -> Iterator[Unsecurable]:
    assert problem.security
    evaluator, every = Evaluator(problem), problem.security.names
    for outage, own in triage.hopeless.items():
        if every[outage] in names or own.conflicts.size == 0:
            found = impacts(evaluator, Inquiry(own.nearest, np.array([outage]), SampleSet()))
            row = {name: getattr(found, name)[0] for name in ("limit", "value", "bound", "unit")}
            yield {**_finding({"outage": every[outage], **row}), "conflicts_with": every[own.conflicts].tolist()}


def _in_hours(given_up: pd.DataFrame) -> Iterator[Unsecurable]:
    """Of a day, each in its worst hour."""
    for _, own in given_up.groupby("outage", sort=False):
        worst = own.iloc[int((own["value"] - own["bound"]).abs().fillna(np.inf).argmax())]
        yield {**_finding(worst.to_dict()), "hours": [moment.isoformat() for moment in own["time"]]}


def _binding(problem: Problem, triage: Triage) -> Iterator[Binding]:
    assert problem.security
    table = problem.security.constraints
    for outage in np.flatnonzero(triage.binding & triage.secured):
        row = triage.rows[outage]
        yield {
            "outage": str(problem.security.names[outage]),
            "limit": str(table.names[row]),
            "unit": str(table.symbols[row]),
            "shadow_price": float(triage.savings[outage] / table.scale[row]),
        }


def _outages(count: int) -> str:
    return f"{count:,} outage" + "s" * (count != 1)


def _breach(own: Unsecurable, least: bool = False) -> str:
    if own["value"] is None:
        return f"without {own['outage']}: the load flow has no solution"
    figures = f"{'at best ' * least}{own['value']:.5g} {own['unit']}, against {own['bound']:.5g}"
    return f"without {own['outage']}: {own['limit']} is {figures}"


def _on_hopeless(hopeless: Sequence[Unsecurable], least: bool) -> Iterator[str]:
    if hopeless:
        yield f"{_outages(len(hopeless))} cannot be secured: {listing(own['outage'] for own in hopeless)}."
    for own in hopeless[:_MOST_NAMED]:
        others, hours = own.get("conflicts_with"), len(own.get("hours", ()))
        further = (
            f", if {listing(others)} must be survived too"
            if others
            else f", in the worst of {hours} hours" * (hours > 1)
        )
        yield f"W{_breach(own, least)[1:]}{further}."


def _on_the_rest(table: pd.DataFrame, counts: Mapping[str, int]) -> Iterator[str]:
    splitting, solved = table["outage"][table["status"] == ISLANDS].nunique(), table[table["status"] != ISLANDS]
    survived = (solved["status"] == SECURE).groupby([solved["outage"], solved["kind"]]).all()
    yield f"{survived.sum():,} of {_outages(len(survived))} hold{' in every hour' * ('time' in table)}."
    if counts.keys() & {VIOLATED, DIVERGED}:
        worst = solved[solved["status"].isin([VIOLATED, DIVERGED])].iloc[0]
        yield f"It is worst {_breach(_finding(worst.to_dict()))}."
    if splitting:
        yield f"{splitting:,} more would split the network."


def _on_price(problem: Problem, triage: Triage, binding: Sequence[Binding], symbol: str) -> Iterator[str]:
    if not binding:
        yield "Securing them costs nothing."
        return
    rise = f" ({triage.secure / triage.plain - 1:+.2%})" if triage.plain > 0 else ""
    figures = f"from {triage.plain:,.7g} to {triage.secure:,.7g} {symbol}{rise}"
    opening = "Uncertainty aside, securing" if problem.stochastic else "Securing"
    yield f"{opening} them takes the least {triage.objective} {figures}."
    yield f"That price is set by the loss of {listing(own['outage'] for own in binding)}."
