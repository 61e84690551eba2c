import json
import os

import pandas as pd
import pytest
from support import BRIEF, as_arguments, command

from eedsim.scenario.shipped import FOLDER

INLINE = ["--executor", "inline", *as_arguments(BRIEF)]


def test_a_newcomer_lists_copies_checks_runs_and_evaluates(tmp_path):
    assert "ieee30-s3-as-published" in command("scenarios").stdout
    assert command("init", "ieee30-d1", cwd=tmp_path).returncode == 0
    assert "283.4 MW, of a capacity of 490.0 MW" in command("check", "ieee30-d1.toml", cwd=tmp_path).stdout

    run = command("run", "ieee30-d1.toml", "--set", "search.generations=5", cwd=tmp_path)
    assert run.returncode == 0
    for words in ("cheapest", "compromise", "cleanest", "$/h", "t/h", "600.11", "results/ieee30-d1"):
        assert words in run.stdout
    assert "search 5/5" in run.stderr

    evaluated = command(
        "evaluate", "ieee30-d1.toml", "--dispatch", "results/ieee30-d1/front.csv", "--json", cwd=tmp_path
    )
    assert json.loads(evaluated.stdout)["feasible"] == 50

    again = command("run", "ieee30-d1.toml", "--out", "results/ieee30-d1", cwd=tmp_path)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr


def test_the_study_as_published_exits_3_with_a_best_r_of_about_a_half(tmp_path):
    run = command("run", "ieee30-s3-as-published", "--out", tmp_path, *INLINE)
    summary, front = json.loads((tmp_path / "summary.json").read_text()), pd.read_csv(tmp_path / "front.csv")
    assert run.returncode == 3
    assert summary["status"] == "infeasible"
    assert summary["infeasibility"]["best"] == pytest.approx(0.49, abs=0.03)
    assert "no feasible dispatch (reliability)" in run.stdout
    assert "compromise" not in run.stdout
    assert not front[["feasible", "compromise"]].any(axis=None)


def test_evaluate_exits_0_for_a_dispatch_that_is_not_feasible(tmp_path):
    run = command("evaluate", "ieee30-s3-as-published", "--out", tmp_path, *INLINE)
    assert run.returncode == 0
    assert "NO" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "status"), [(["--help"], 0), (["run", "ieee30-s3", "--set", "search.sede=2"], 2)]
)
def test_help_and_a_misspelt_key_need_no_slow_library(arguments, status, tmp_path):
    run = command(*arguments, cwd=tmp_path, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == status
    assert "typer" in imported
    assert not imported & {"ray", "pandapower", "numba"}
    assert "Traceback" not in run.stderr
    assert not list(tmp_path.iterdir())


def test_init_fills_a_unit_table_from_a_network_and_check_reports_its_base_case(tmp_path):
    assert command("init", "--network", FOLDER / "ieee30/network.m", "--out", tmp_path).returncode == 0
    units = pd.read_csv(tmp_path / "units.csv")
    assert units["bus"].tolist() == [1, 2, 5, 8, 11, 13]
    units.assign(cost_const=0, cost_linear=2, cost_quadratic=0.01).to_csv(tmp_path / "units.csv", index=False)

    base = json.loads(command("check", tmp_path / "scenario.toml", "--json").stdout)["base_case"]
    assert base["loss_mw"] == pytest.approx(2.989, abs=1e-3)
    assert "branch 6-8 loading" in [limit["limit"] for limit in base["violated"]]


def test_init_leaves_an_edited_file_alone(tmp_path):
    (tmp_path / "ieee30-d1.toml").write_text("mine")
    assert command("init", "ieee30-d1", cwd=tmp_path).returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_names_stay_text_in_the_terminal_and_in_paths(tmp_path):
    units = pd.read_csv(FOLDER / "ieee30/units.csv")
    units.assign(name=["[bold red]A[/]", "=1+1", ":smile:", "D", "E", "F"]).to_csv(tmp_path / "u.csv", index=False)
    overrides = {"system.units": "u.csv", "name": r'"../[/x]\u001b[2J"', "search.generations": 2}
    run = command("run", "ieee30-d1", *as_arguments(overrides), cwd=tmp_path)
    for name in ("[bold red]A[/]", "=1+1", ":smile:", "[/x]"):
        assert name in run.stdout
    assert "\x1b" not in run.stdout
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["x-2J"]
