import json

import pandas as pd
import pytest

import eedsim
from eedsim import InputError, RunError, run_batch

DATE = "2026-03-01"
DAY = 'name = "day"\nprofile = "day.csv"'


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_each_hour_ramps_from_the_dispatch_chosen_before_it(write_batch, out):
    entries = [f'name = "{choice}"\nchoose = "{choice}"\nprofile = "day.csv"' for choice in ("cheapest", "cleanest")]
    table = run_batch(write_batch(*entries, demands_mw=(150, 180)), out, date=DATE).table.set_index(["study", "hour"])
    # Coal is cheap and dirty: one schedule raises it as fast as it can, the other leaves the rise to gas.
    assert table.loc["cheapest", "p_Coal_mw"].tolist() == pytest.approx([140, 150], abs=1e-4)
    assert table.loc["cleanest", "p_Gas_mw"].diff()[1] == pytest.approx(30, abs=1e-4)
    pd.testing.assert_frame_equal(pd.read_parquet(out / DATE / "studies.parquet").set_index(["study", "hour"]), table)


def test_after_an_infeasible_hour_the_next_ramps_from_the_last_dispatch(write_batch, out):
    file = write_batch(DAY, demands_mw=(150, 300, 160))
    result = run_batch(file, out, date=DATE)
    assert result.summary["status"] == "infeasible"
    assert result.table["status"].tolist() == ["complete", "infeasible", "complete"]
    assert result.table["message"][1].startswith("system.demand_mw: the demand of 300 MW is above")
    assert result.table["ramps_from"][2] == 0
    assert abs(result.table["p_Coal_mw"][2] - result.table["p_Coal_mw"][0]) <= 10 + 1e-6
    assert run_batch(file, out, date=DATE).summary["ran"] == 0


def test_a_failure_stops_no_other_study_and_is_tried_again(write_batch, out):
    run_batch(write_batch("name = 'other'"), out, date=DATE)
    (out / DATE / "studies" / "day").write_text("in the way")
    file = write_batch(DAY, "", demands_mw=(150,))
    result = run_batch(file, out, date=DATE)
    assert (result.summary["status"], result.table["status"].tolist()) == ("failed", ["failed", "complete"])
    (out / DATE / "studies" / "day").unlink()
    summary = run_batch(file, out, date=DATE).summary
    assert (summary["status"], summary["ran"], summary["reused"]) == ("complete", 1, 1)


@pytest.mark.parametrize(("units", "kept"), [("units.csv", ["00"]), ("unramped.csv", ["00", "02"])])
def test_a_changed_hour_runs_again_with_those_that_ramp_from_it(write_batch, out, units, kept):
    entry, folder = f'{DAY}\nset.system.units = "{units}"', out / DATE / "studies" / "day"
    run_batch(write_batch(entry), out, date=DATE)
    before = {hour.name: stamps(hour) for hour in folder.iterdir()}
    result = run_batch(write_batch(entry, demands_mw=(150, 140, 160)), out, date=DATE)
    assert [hour for hour in sorted(before) if stamps(folder / hour) == before[hour]] == kept
    assert result.table["demand_mw"].tolist() == [150, 140, 160]


def test_a_damaged_result_runs_again_and_the_users_notes_stay(write_batch, out):
    first = run_batch(write_batch(""), out, date=DATE)
    folder = out / DATE / "studies" / "plant"
    (folder / "front.parquet").write_bytes(b"torn")
    (folder / "notes.txt").write_text("mine")
    second = run_batch(write_batch(""), out, date=DATE)
    assert second.summary["ran"] == 1 and second.table.equals(first.table)
    assert (folder / "notes.txt").read_text() == "mine"


def test_an_interrupted_night_is_plainly_unfinished_and_goes_on_from_its_checkpoint(write_batch, out):
    def interrupt(step, *_):
        if step in ("batch", "validate"):
            raise KeyboardInterrupt

    file = write_batch(DAY)
    whole = run_batch(file, out / "whole", date=DATE)
    with pytest.raises(KeyboardInterrupt):
        run_batch(file, out, date=DATE, progress=interrupt)
    second_hour = out / DATE / "studies" / "day" / "01"
    with pytest.raises(KeyboardInterrupt):
        eedsim.run(out / "whole" / DATE / "studies" / "day" / "01", second_hour, progress=interrupt)
    assert json.loads((out / DATE / "batch.json").read_text())["status"] == "unfinished"

    resumed = run_batch(file, out, date=DATE)
    assert resumed.summary["reused"] == 1 and eedsim.open_result(second_hour).summary["resumed"]
    assert resumed.table.equals(whole.table)


def test_an_overlapping_run_of_the_same_night_is_refused_and_one_of_another_is_not(write_batch, out):
    file = write_batch("")

    def overlap(*_):
        before = stamps(out / DATE / "studies")
        with pytest.raises(RunError, match="another run is writing here"):
            run_batch(file, out, date=DATE)
        assert stamps(out / DATE / "studies") == before
        assert run_batch(file, out, date="2026-03-02").summary["previous"] is None

    assert run_batch(file, out, date=DATE, progress=overlap).summary["status"] == "complete"
    assert (out / "2026-03-02" / "index.html").exists()


def test_a_folder_of_the_users_or_of_another_batch_is_left_alone(write_batch, out):
    (out / DATE).mkdir(parents=True)
    (out / DATE / "index.html").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        run_batch(write_batch(""), out, date=DATE)
    assert [path.read_text() for path in (out / DATE).iterdir()] == ["mine"]
    run_batch(write_batch(""), out, date="2026-03-02")
    with pytest.raises(InputError, match="belongs to the batch 'night'"):
        run_batch(write_batch("", name="another"), out, date="2026-03-02")


def test_a_date_is_no_path(write_batch, out):
    with pytest.raises(InputError, match="is no date"):
        run_batch(write_batch(""), out, date="../elsewhere")


def test_swept_values_become_typed_columns_at_a_uri(write_batch, out):
    file = write_batch('sweep.search.seed = [1, 2]\nsweep.objectives.minimize = [["cost"]]', "name = 'unswept'")
    run_batch(file, out.as_uri(), date=DATE)
    table = pd.read_parquet(out / DATE / "studies.parquet")
    assert table["sweep.search.seed"].tolist() == [1, 2, pd.NA]
    assert table["sweep.objectives.minimize"].tolist() == ['["cost"]', '["cost"]', pd.NA]
