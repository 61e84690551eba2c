import re
from dataclasses import replace

import pytest
from support import scenario

import eedsim


@pytest.fixture(scope="module")
def d1():
    return eedsim.run(scenario("ieee30-d1", {"search.generations": 2, "search.points": 20}))


def test_without_a_rule_it_is_the_studys_compromise(d1):
    assert eedsim.pick(d1).index.tolist() == [d1.compromise.name]


def test_an_emission_cap_gives_the_cheapest_under_it(d1):
    assert eedsim.pick(d1, max_emission=0.2)["cost"].item() == d1.front.query("emission <= 0.2")["cost"].min()


def test_a_cost_cap_gives_the_cleanest_under_it(d1):
    assert eedsim.pick(d1, max_cost=605)["emission"].item() == d1.front.query("cost <= 605")["emission"].min()


def test_caps_narrow_the_front_before_a_rule_chooses(d1):
    rows = eedsim.pick(d1, representatives=3, max_cost=620, max_emission=0.21)
    assert len(rows.query("cost <= 620 and emission <= 0.21")) == len(rows) == 3


def test_the_price_of_the_fronts_mean_slope_gives_the_valuable_trade_off(d1):
    assert eedsim.pick(d1, carbon_price=38.162 / 0.027942)["cost"].item() == pytest.approx(609.4, abs=1.2)


@pytest.mark.parametrize(
    "rule", [{}, {"weights": [1, 0]}, {"carbon_price": 0}, {"max_emission": 1}, {"representatives": 99}]
)
def test_an_infeasible_row_is_never_picked(d1, rule):
    half = replace(d1, front=d1.front.assign(feasible=d1.front.index > 11))
    assert eedsim.pick(half, **rule).index.min() > 11


def test_an_impossible_cap_names_a_value_that_works(d1):
    with pytest.raises(eedsim.RunError, match=r"least is 0\.1942") as refusal:
        eedsim.pick(d1, max_emission=0.19)
    named = float(re.search(r"least is (\S+)", str(refusal.value))[1])
    assert eedsim.pick(d1, max_emission=named)["emission"].item() == d1.front["emission"].min()


def test_a_result_that_failed_its_audit_is_refused(d1):
    with pytest.raises(eedsim.RunError, match="failed its audit"):
        eedsim.pick(replace(d1, summary={**d1.summary, "status": "failed"}))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"weights": [1, 1], "carbon_price": 5}, "Give one of them"),
        ({"weights": [1]}, "one for each of: cost, emission"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [1, float("nan")]}, "no shares"),
        ({"carbon_price": -1}, "0 or more"),
        ({"representatives": 0}, "1 or more"),
        ({"max_cost": float("nan")}, "no cap"),
    ],
)
def test_a_senseless_request_is_bad_input(d1, rule, message):
    with pytest.raises(eedsim.InputError, match=message):
        eedsim.pick(d1, **rule)


def test_a_carbon_price_needs_emission_data():
    with pytest.raises(eedsim.InputError, match="Add emission columns"):
        eedsim.pick(eedsim.run(scenario("gaing6", brief=True)), carbon_price=10)
