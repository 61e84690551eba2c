"""What a release wrote must open in every later one. Never edit the samples; they lack only their HTML pages."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import eedsim
from eedsim.results.store import Folder
from eedsim.study.checkpoint import Checkpoint


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


def test_a_result_opens_whole_and_gets_a_report(stored):
    result = eedsim.open_result(stored / "result")
    written = pd.read_csv(stored / "result/front.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(result.front[written.columns], written, check_dtype=False, check_exact=True)
    assert len(result.history) == 3
    assert eedsim.pick(result).index.tolist() == [result.compromise.name]
    result.save(stored / "again")
    assert "North" in (stored / "again/report.html").read_text()


def test_a_scenario_still_means_the_same(stored):
    front = eedsim.open_result(stored / "result").front
    for source in (stored / "scenario.toml", stored / "result/inputs/scenario.toml"):
        pd.testing.assert_frame_equal(eedsim.evaluate(source, front, executor="inline").front[front.columns], front)


def test_a_checkpoint_is_read_and_its_study_finishes(stored):
    assert len(Checkpoint(Folder.at(stored / "unfinished/checkpoint"))) > 0
    result = eedsim.run(stored / "scenario.toml", stored / "unfinished", executor="inline", resume=True)
    assert result.summary["status"] == "complete"
    assert not result.summary["resumed"]
    assert any("worked out again" in note for note in result.summary["notes"])


def test_a_finished_night_is_kept_and_the_next_is_compared_with_it(stored):
    same, following = (
        eedsim.run_batch(stored / "batch.toml", stored / "nights", date=date, executor="inline")
        for date in ("2026-01-01", "2026-01-02")
    )
    assert (same.summary["ran"], same.summary["reused"]) == (0, 1)
    assert following.summary["previous"] == "2026-01-01"


def test_evaluate_reproduces_a_stored_study_on_a_network(stored):
    result = eedsim.open_result(stored / "ac-result")
    again = eedsim.evaluate(stored / "ac-result", result.front, executor="inline")
    pd.testing.assert_frame_equal(again.front[result.front.columns], result.front, rtol=1e-9)
    pd.testing.assert_frame_equal(again.instances, result.instances, rtol=1e-9)
    assert result.buses.empty
