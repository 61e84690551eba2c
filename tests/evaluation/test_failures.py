"""Random outages, against the exact capacity outage table."""

import numpy as np
import pandas as pd
import pytest

import eedsim
from benchmarks import pglib
from benchmarks.outages import FLEET, capacity_table, estimates, failing_fleet


def evaluated(scenario):
    dispatch = pd.DataFrame(scenario.decisions.columns(scenario.problem.even_dispatch[None]))
    return eedsim.evaluate(scenario, dispatch, executor="inline")


@pytest.mark.parametrize("demand_mw", [1900.5, 1200.5])
def test_the_risk_and_the_shortfall_are_those_of_the_capacity_table(demand_mw):
    row = evaluated(failing_fleet(demand_mw, 100_000)).front.iloc[0]
    assert [1 - row["reliability"], row["expected_shortfall_mw"]] == pytest.approx(capacity_table(demand_mw), rel=0.1)


@pytest.mark.parametrize("demand_mw", [1900.5, 1200.5])
def test_the_bound_covers_the_truth_as_often_as_it_claims(demand_mw):
    (risk, bound), (exact, _) = estimates(demand_mw, 1000, 200), capacity_table(demand_mw)
    assert (bound >= exact).mean() >= 0.93 and risk.mean() == pytest.approx(exact, rel=0.05)
    assert bound.mean() < 1.2 * exact + 0.007


def test_a_unit_that_is_out_costs_nothing_and_the_slacks_heir_is_held_to_its_own_limits():
    units = FLEET[:2].assign(p_max_mw=[100, 80], cost_const=[500, 0], forced_outage_rate=[0.1, 0])
    for demand_mw, reliability in ((70, 1), (90, 0.9)):
        document = {"system": {"units": units, "demand_mw": demand_mw}, "uncertainty": {"outages": True}}
        row = eedsim.evaluate(document, pd.DataFrame({"p_G2_mw": [0]}), executor="inline").front.iloc[0]
        assert row["reliability"] == pytest.approx(reliability, abs=0.01)
        assert row["cost_mean"] == pytest.approx(0.9 * (500 + 10 * demand_mw) + 0.1 * 11 * demand_mw, rel=0.005)


def test_r_is_the_chance_of_the_branch_outages_that_screening_finds_fatal():
    plain = eedsim.run(pglib.scenario("case5_pjm", {"system.load_factor": 0.9})).front
    rates = pd.DataFrame(
        {"name": ["1-2", "1-4", "1-5", "2-3", "3-4", "4-5"], "outages_per_year": 0.876, "repair_h": 10}
    )
    outages = {"branches": "all", "rating": 1.3, "secure": False, "samples": 0}
    settings = {"system.load_factor": 0.9, "system.branches": rates, "uncertainty.outages": True, "outages": outages}
    settings |= {"constraints": {"branches": True}, "reliability.balancing": "reserves"}
    result = eedsim.evaluate(pglib.scenario("case5_pjm", settings), plain, executor="inline")
    fatal = (result.outages["status"] == "violated").sum()
    assert 0 < fatal < 6 and 1 - result.front["reliability"].item() == pytest.approx(fatal * 1e-3, rel=0.15)


@pytest.mark.parametrize("balancing", ["shared", "reserves"])
def test_a_target_is_met_with_outages_in_the_instances(balancing):
    scenario = pglib.scenario("case24_ieee_rts")
    fleet = scenario.system.fleet
    units = pd.DataFrame({"bus": [unit.bus for unit in scenario.system.case.units], "forced_outage_rate": 0.01})
    settings = {**pglib.uncertain(0.01, False, "switch"), "uncertainty.outages": True, "system.load_factor": 0.85}
    settings |= {"system.units": units.assign(p_min_mw=fleet.p_min_mw, p_max_mw=fleet.p_max_mw)}
    settings |= {"reliability.balancing": balancing, "reliability.target": 0.9, "validation.samples": 4000}
    result = eedsim.run(pglib.scenario("case24_ieee_rts", settings), executor="inline")
    assert result.summary["status"] == "complete" and result.summary["audit"]["passed"]
    assert np.all(result.front["reliability"].between(0.9, 0.995))
