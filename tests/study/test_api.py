from dataclasses import replace

import pandapower.networks
import pandas as pd
import pytest
from support import scenario

import eedsim
from eedsim.scenario.shipped import FOLDER

QUICK = {"search.generations": 3, "search.population": 8}


def test_the_result_folder_holds_all_that_is_needed_to_run_again(tmp_path):
    units = pd.read_csv(FOLDER / "ieee118/units.csv")
    source = {"system": {"network": pandapower.networks.case118(), "units": units}}
    first = eedsim.run(eedsim.load_scenario(source, QUICK), tmp_path / "first")
    opened = eedsim.open_result(tmp_path / "first")
    pd.testing.assert_frame_equal(opened.front, first.front, check_exact=True)
    assert opened.summary == first.summary
    pd.testing.assert_frame_equal(eedsim.run(tmp_path / "first/inputs/scenario.toml").front, first.front, atol=1e-3)


def test_the_front_has_the_promised_columns_and_one_compromise():
    result = eedsim.run(scenario("ieee30-s3", brief=True), executor="inline")
    statistics = [f"{name}_{kind}" for name in ("cost", "emission") for kind in ("mean", "sd", "objective")]
    verdicts = ["reliability", "reliability_lower", "feasible", "compromise"]
    assert {"p_G1_mw", "loss_mw", "cost", "emission", *statistics, *verdicts} <= set(result.front)
    objectives = result.front[["cost_objective", "emission_objective"]]
    satisfaction = ((objectives.max() - objectives) / (objectives.max() - objectives.min())).sum(axis=1)
    assert result.front.index[result.front["compromise"]].tolist() == [satisfaction.idxmax()]
    assert result.summary["audit"]["passed"]
    assert result.summary["load_flows"] == sum(result.summary["load_flows_by_step"].values())


def test_evaluating_a_front_gives_its_own_figures_again(tmp_path):
    loaded = scenario("ieee30-s3", brief=True)
    result = eedsim.run(loaded, tmp_path, executor="inline")
    again = eedsim.evaluate(loaded, tmp_path / "front.csv", executor="inline")
    origins = ["found_by", "solver_status"]
    pd.testing.assert_frame_equal(*(each.front.drop(columns=origins) for each in (again, result)), check_exact=True)
    assert set(result.front[origins].itertuples(index=False)) == {("ipopt", "converged")}
    assert set(again.front[origins].itertuples(index=False)) == {("given", "none")}


def test_given_dispatches_keep_their_order_and_their_faults():
    rows = pd.DataFrame(
        [[30, 50, 100, 50, 35], [70, 50, 50, 50, 35], [1e6, 0, 0, 0, 0]], columns=[f"p_G{k}_mw" for k in range(2, 7)]
    )
    result = eedsim.evaluate("ieee30-d2", rows)
    assert result.front["feasible"].tolist() == [True, False, False]
    assert result.front["cost"].isna().tolist() == [False, False, True]
    assert result.limits[["dispatch", "limit", "side"]].to_numpy().tolist() == [[1, "G2 output", "above"]]


def test_an_existing_result_is_never_overwritten_unasked(tmp_path):
    eedsim.run(scenario("ieee30-d1", QUICK), tmp_path)
    other = scenario("ieee30-d1", {**QUICK, "system.demand_mw": 200})
    with pytest.raises(eedsim.InputError, match="--overwrite"):
        eedsim.run(other, tmp_path)
    assert eedsim.open_result(tmp_path).summary["demand_mw"] == 283.4
    eedsim.run(other, tmp_path, overwrite=True)
    assert eedsim.open_result(tmp_path).summary["demand_mw"] == 200


def test_a_folder_of_other_files_is_refused_even_with_overwrite(tmp_path):
    (tmp_path / "front.csv").write_text("mine")
    with pytest.raises(eedsim.InputError, match="other files"):
        eedsim.run(scenario("ieee30-d1", QUICK), tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_engine_that_disagrees_with_pandapower_fails_the_run(tmp_path):
    loaded = scenario("ieee30-d2", QUICK)
    engine = loaded.problem.engine
    wrong = replace(engine, circuit=engine.circuit._replace(y_g=engine.circuit.y_g * 1.001))
    vars(loaded)["problem"] = replace(loaded.problem, engine=wrong)
    with pytest.raises(eedsim.RunError, match="audit failed"):
        eedsim.run(loaded, tmp_path)
    assert eedsim.open_result(tmp_path).summary["status"] == "failed"


def test_a_limit_that_no_dispatch_keeps_is_named():
    result = eedsim.run(scenario("ieee30-d2", {**QUICK, "constraints.branches": True, "system.demand_mw": 470}))
    infeasibility = result.summary["infeasibility"]
    assert result.compromise is None
    assert not result.front["feasible"].any()
    assert infeasibility["constraint"] in infeasibility["message"]
    assert infeasibility["best"] > infeasibility["required"]


def test_a_sample_too_small_to_show_the_target_is_named():
    result = eedsim.run(scenario("ieee30-s3-shared", {"validation.samples": 20}, brief=True), executor="inline")
    assert "Raise validation.samples" in result.summary["infeasibility"]["message"]


@pytest.mark.parametrize("demand_mw", [30, 490])
def test_a_demand_that_leaves_no_choice_gives_one_dispatch(demand_mw):
    front = eedsim.run(scenario("ieee30-d1", {**QUICK, "system.demand_mw": demand_mw})).front
    assert front["feasible"].tolist() == [True]
    assert front.filter(regex="^p_").sum(axis=1).item() == pytest.approx(demand_mw)


def test_a_single_unit_meets_the_demand():
    units = pd.read_csv(FOLDER / "ieee30/units.csv").iloc[:1]
    assert eedsim.run({"system": {"units": units, "demand_mw": 40}}).compromise["p_G1_mw"] == 40
