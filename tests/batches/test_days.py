"""Batches of days: the date chooses the day, and a night starts where the last one ended."""

import pytest
from days import series, table, unit, wide

import eedsim

SCENARIO = """
system.units = "units.csv"
horizon = { start = 2026-03-02T00:00:00, commitment = "optimize" }
series.loads = ["first.csv", "second.csv"]
"""


@pytest.fixture
def batch(tmp_path):
    store = {"p_min_mw": -1, "p_max_mw": 1, "energy_mwh": 5, "initial_mwh": 2}
    units = table(Base=unit(0, 100, 10), Peak=unit(20, 100, 50, min_up_h=4, ramp_down_mw=30), Store=store)
    units.to_csv(tmp_path / "units.csv", index=False)
    series(demand_mw=[80] * 23 + [130]).to_csv(tmp_path / "first.csv", index=False)
    series("2026-03-03", demand_mw=[70] * 24).to_csv(tmp_path / "second.csv", index=False)
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "b.toml").write_text('[[study]]\nscenario = "s.toml"\ndays_ahead = 1\ncarry_over = true')
    return eedsim.load_batch(eedsim.load_batch(tmp_path / "b.toml").save(tmp_path / "copy"))


def night(batch, out, date):
    found = eedsim.run_batch(batch, out, date=date)
    row = found.table.iloc[0]
    return found, row, eedsim.open_result(out / date / row["folder"]) if row["status"] == "complete" else None


def test_a_night_starts_where_the_previous_one_ended(batch, tmp_path):
    _, first, _ = night(batch, tmp_path / "out", "2026-03-01")
    assert first["start"] == "2026-03-02T00:00:00" and "no earlier night" in first["message"]
    _, second, result = night(batch, tmp_path / "out", "2026-03-02")
    assert second["demand_mw"] == 70 and wide(result, "online")["Peak"].tolist() == [True] * 3 + [False] * 21
    assert night(batch, tmp_path / "out", "2026-03-02")[0].summary["reused"] == 1
    assert not wide(night(batch, tmp_path / "other", "2026-03-02")[2], "online")["Peak"].any()


def test_a_date_without_data_fails_and_says_so(batch, tmp_path):
    _, row, _ = night(batch, tmp_path / "out", "2026-04-01")
    assert row["status"] == "failed" and "has no 2026-04-02 00:00" in row["message"]


def test_without_a_start_the_date_is_the_day(batch, tmp_path):
    (tmp_path / "b.toml").write_text('[[study]]\nscenario = "s.toml"\nset.horizon.start = ""')
    assert night(tmp_path / "b.toml", tmp_path / "out", "2026-03-03")[1]["start"] == "2026-03-03T00:00:00"
