import json
from dataclasses import replace

import pytest

from eedsim.report.comparison import compare_results
from eedsim.report.figures.overlay import overlay_figures
from eedsim.report.side_by_side import comparison_html


def test_changes_are_counted_from_the_first_result(deterministic, stochastic):
    outcomes = {outcome.measure: outcome for outcome in compare_results([deterministic, stochastic]).outcomes}
    premium = stochastic.compromise["cost_objective"] - deterministic.compromise["cost"]
    assert outcomes["Cost, risk-adjusted"].changes == pytest.approx([0, premium])
    assert outcomes["Reliability R"].values == [None, stochastic.compromise["reliability"]]


def test_only_what_differs_is_listed(deterministic, stochastic, large_fleet):
    differences = compare_results([deterministic, stochastic]).differences
    assert set(differences) == {
        "reliability.target",
        "uncertainty.generation",
        "uncertainty.cost",
        "uncertainty.emission",
    }
    assert differences["reliability.target"] == [None, 0.8]
    assert "hash of units.csv" in compare_results([deterministic, large_fleet]).differences
    assert compare_results([stochastic, stochastic]).differences == {}


@pytest.mark.parametrize(
    ("locations", "labels"),
    [
        (["results/old", "results/new"], ["risky (old)", "risky (new)"]),
        (["2026-03-01/risky", "2026-03-02/risky"], ["risky (2026-03-01)", "risky (2026-03-02)"]),
        (["same", "same"], ["risky #1", "risky #2"]),
    ],
)
def test_namesakes_are_told_apart(stochastic, locations, labels):
    assert list(compare_results([replace(stochastic, location=location) for location in locations]).results) == labels


def test_emissions_in_different_units_are_never_subtracted_or_overlaid(deterministic, large_fleet):
    comparison = compare_results([deterministic, large_fleet])
    assert [outcome.changes[1] for outcome in comparison.outcomes if outcome.measure == "Emission"] == [
        None,
        None,
    ]
    assert list(overlay_figures(comparison)) == ["Emission (t/h)", "Emission (kg/h)"]
    assert "Emissions are in kg/h and t/h" in " ".join(comparison.cautions)


def test_unlike_fleets_and_objectives_are_pointed_out(deterministic, cost_only):
    fleets, objectives = compare_results([deterministic, cost_only]).cautions
    assert fleets.startswith("The fleets differ") and objectives.startswith("The objectives differ")


def test_infeasible_and_unverified_results_give_reasons_instead_of_figures(infeasible, failed_audit):
    comparison = compare_results([infeasible, failed_audit])
    assert comparison.outcomes == comparison.outputs == []
    page = comparison_html(comparison)
    assert "hopeless has no feasible dispatch. The best R" in page and "doubtful FAILED ITS AUDIT" in page


def test_credentials_reach_neither_the_page_nor_the_json(stochastic):
    nights = [replace(stochastic, location=f"s3://key:hunter2@bucket/{night}?token=hunter2") for night in "ab"]
    comparison = compare_results(nights)
    for text in (comparison_html(comparison), json.dumps(comparison.as_json())):
        assert "s3://bucket/a" in text and "hunter2" not in text
