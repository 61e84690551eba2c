"""The shipped example, and the command line."""

import json

from typer.testing import CliRunner

import eedsim
from eedsim.cli.app import app


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_example_is_listed_and_can_be_checked():
    listed = {row["name"]: row["kind"] for row in json.loads(command("scenarios", "--json").stdout)}
    assert listed["ieee30-nightly"] == "batch"
    assert "Studies in this batch: 24" in command("check", "ieee30-nightly").stdout


def test_the_command_names_an_infeasible_hour_and_exits_with_3(write_batch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write_batch('profile = "day.csv"', demands_mw=(150, 390))
    done = command("batch", file, "--date", "2026-03-01", "--set", "search.seed=7", "--json")
    summary = json.loads(done.stdout)
    assert (done.exit_code, summary["infeasible"], summary["folder"]) == (3, 1, "results/night/2026-03-01")
    assert "plant, hour 1: infeasible. system.demand_mw: the demand of 390 MW" in done.stderr
    assert eedsim.open_result(tmp_path / summary["folder"] / "studies" / "plant" / "00").summary["seed"] == 7


def test_the_command_exits_with_1_if_a_study_fails(write_batch, out):
    eedsim.run_batch(write_batch(""), out, date="2026-03-01")
    (out / "2026-03-01" / "studies" / "day").write_text("in the way")
    file = write_batch("", 'name = "day"\nprofile = "day.csv"', demands_mw=(150,))
    done = command("batch", file, "--out", out, "--date", "2026-03-01")
    assert done.exit_code == 1 and "night, 2026-03-01: 1 complete, 1 failed" in done.stdout
