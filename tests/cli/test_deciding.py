import json

import pytest
from support import command, scenario

import eedsim


@pytest.fixture(scope="module")
def d1(tmp_path_factory):
    settings = {"search.generations": 2, "search.points": 12}
    return eedsim.run(scenario("ieee30-d1", settings), tmp_path_factory.mktemp("d1") / "result").location


def test_picked_rows_are_printed_as_json_and_written_for_evaluate(d1, tmp_path):
    done = command("pick", d1, "--representatives", 3, "--json", "--out", tmp_path / "picked.csv")
    picked = json.loads(done.stdout)["dispatches"]
    assert [row["row"] for row in picked] == eedsim.pick(d1, representatives=3).index.tolist()
    evaluated = eedsim.evaluate("ieee30-d1", tmp_path / "picked.csv").front
    assert evaluated["cost"].tolist() == pytest.approx([row["cost"] for row in picked])


def test_an_impossible_cap_exits_3_and_names_the_best_there_is(d1):
    done = command("pick", d1, "--weights", "1,0", "--max-cost", 590)
    assert (done.returncode, done.stdout) == (3, "")
    assert "The least is 600.11" in done.stderr


def test_an_existing_file_is_not_written_over(d1):
    done = command("pick", d1, "--out", f"{d1}/front.csv")
    assert done.returncode == 2
    assert "exists already" in done.stderr


def test_the_dialogue_asks_again_after_a_slip_and_ends_with_its_input(d1):
    done = command("tradeoff", d1, input="what\ne\n")
    assert done.returncode == 0
    assert "'what' is no objective" in done.stderr
    assert all(part in done.stdout for part in ("75.6%", "Step 2: improving emission", "93.9%", "G1 (slack)"))


def test_a_list_of_answers_gives_every_step_and_writes_the_last(d1, tmp_path):
    done = command("tradeoff", d1, "--answers", "emission,cost", "--json", "--out", tmp_path / "agreed.csv")
    assert [step["improved"] for step in json.loads(done.stdout)["steps"]] == [None, "emission", "cost"]
    assert eedsim.evaluate("ieee30-d1", tmp_path / "agreed.csv").front["cost"].item() == pytest.approx(614.73, abs=0.05)
