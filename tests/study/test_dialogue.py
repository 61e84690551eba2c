from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import scenario

import eedsim


@pytest.fixture(scope="module")
def d1():
    """Only the ends, so that whatever lies between them has been solved for."""
    return eedsim.run(scenario("ieee30-d1", {"search.generations": 2, "search.points": 2}))


@pytest.mark.parametrize(
    ("answers", "costs"), [(["emission", "cost"], [609.4137, 621.3005, 614.7329]), (["cost"], [609.4137, 602.4124])]
)
def test_it_reproduces_table_iv(d1, answers, costs):
    assert eedsim.tradeoff(d1, answers)["cost"].tolist() == pytest.approx(costs, abs=0.05)


def test_satisfaction_refers_to_the_whole_front_and_the_ranges_to_the_step(d1):
    last = eedsim.tradeoff(d1, ["emission", "cost"]).iloc[-1]
    assert last[["cost_satisfaction", "emission_satisfaction"]].tolist() == pytest.approx([0.6169, 0.8623], abs=1e-3)
    assert last[["cost_ideal", "cost_nonideal"]].tolist() == pytest.approx([609.4137, 621.3005], abs=0.05)


def test_the_ends_of_an_unrefined_front_are_solved_for_first():
    rough = eedsim.run(scenario("ieee30-d1", {"search.generations": 2, "search.refine": False}))
    assert eedsim.tradeoff(rough)["cost"].item() == pytest.approx(609.4137, abs=0.05)


def test_a_larger_weight_favours_cost(d1):
    assert np.all(np.diff([eedsim.tradeoff(d1, weight=weight)["cost"].item() for weight in (0.2, 0.5, 0.8)]) < -5)


def test_an_answer_is_heeded_even_against_a_strong_weight(d1):
    assert np.all(np.diff(eedsim.tradeoff(d1, ["emission"] * 3, weight=0.9)["emission"]) < 0)


def test_a_function_may_answer_and_sees_the_steps_so_far(d1):
    steps = eedsim.tradeoff(d1, lambda steps: "emission" if steps["emission"].iloc[-1] > 0.195 else None)
    assert (steps["emission"] > 0.195).tolist() == [True, True, False]


def test_a_long_dialogue_settles_on_one_dispatch(d1):
    steps = eedsim.tradeoff(d1, ["cost", "emission"] * 15)
    assert np.ptp(steps["cost"].tail(4)) < 1e-3
    assert steps["feasible"].all()


def test_on_a_front_with_valve_points_each_step_stays_within_its_ranges():
    result = eedsim.run(scenario("basu10", {"search.generations": 2, "search.points": 4}))
    steps = eedsim.tradeoff(result, ["cost", "emission", "cost"])
    for name in ("cost", "emission"):
        assert steps[name].between(steps[f"{name}_ideal"], steps[f"{name}_nonideal"], inclusive="neither").all()


def test_under_uncertainty_each_step_has_the_statistics_that_validation_gives():
    s3 = scenario("ieee30-s3", {"search.points": 2}, brief=True)
    result = eedsim.run(s3, executor="inline")
    steps = eedsim.tradeoff(result, ["cost"], executor="inline")
    assert not steps["cost"].isin(result.front["cost"]).any()
    assert (steps["reliability_lower"] >= 0.8).all()
    again = eedsim.evaluate(s3, steps.filter(regex="^p_"), executor="inline").front.loc[:, :"feasible"]
    pd.testing.assert_frame_equal(steps[again.columns], again)


@pytest.mark.parametrize(
    ("request_", "message"), [({"answers": ["emision"]}, "Did you mean 'emission'"), ({"weight": 1}, "between 0 and 1")]
)
def test_bad_answers_and_weights_are_refused(d1, request_, message):
    with pytest.raises(eedsim.InputError, match=message):
        eedsim.tradeoff(d1, **request_)


def test_it_needs_two_objectives():
    with pytest.raises(eedsim.InputError, match=r"this result has 1 \(cost\)"):
        eedsim.tradeoff(eedsim.run(scenario("ieee30-d1", {"objectives.minimize": ["cost"]}, brief=True)))


def test_inputs_edited_since_the_study_are_refused(d1):
    edited = {**d1.inputs, "scenario.toml": d1.inputs["scenario.toml"].replace(b"283.4", b"300")}
    with pytest.raises(eedsim.InputError, match=r"inputs/scenario\.toml has changed"):
        eedsim.tradeoff(replace(d1, inputs=edited))
