"""Every folder below this one with an `expected.toml` is a case: its inputs, a command, and what must come of it.

command = "run scenario.toml"   # run in a copy of the folder
source = "pandapower's runopp"  # where the expected values come from
exit_status = 0                 # the default
says = ["..."]                  # text that the command prints, and text that it must not
never_says = ["..."]
tolerance = 0.01                # absolute, for the two tables below; or a table by column
figures = { cost = 4305.12 }    # columns of the recommended row of the front, or else of the first
least = { emission = 0.1942 }   # their minima over the feasible rows
"""

import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import eedsim
from eedsim.cli.app import app

HERE = Path(__file__).parent
KEYS = {"command", "source", "exit_status", "says", "never_says", "tolerance", "figures", "least"}


def outcome(arguments):
    try:
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    except eedsim.InputError as error:
        return 2, str(error)
    return result.exit_code, result.output


@pytest.mark.parametrize(
    "case", sorted(path.parent.relative_to(HERE).as_posix() for path in HERE.rglob("expected.toml"))
)
def test_a_case_gives_what_is_expected(case, tmp_path, monkeypatch):
    expected = tomllib.loads((HERE / case / "expected.toml").read_text(encoding="utf-8"))
    assert {"command", "source"} < set(expected) <= KEYS
    monkeypatch.chdir(shutil.copytree(HERE / case, tmp_path / "case"))
    arguments = shlex.split(expected["command"])
    writes = arguments[0] in ("run", "evaluate")
    status, text = outcome(arguments + ["--out", "result", "--executor", "inline"] * writes)
    assert status == expected.get("exit_status", 0), text
    assert [words for words in expected.get("says", []) if words not in text] == [], text
    assert [words for words in expected.get("never_says", []) if words in text] == [], text
    if "tolerance" in expected or "figures" in expected or "least" in expected:
        front, tolerance = eedsim.open_result("result").front, expected["tolerance"]
        found = {"figures": front.iloc[front["compromise"].argmax()], "least": front[front["feasible"]].min()}
        for table, values in found.items():
            for column, value in expected.get(table, {}).items():
                allowed = tolerance[column] if isinstance(tolerance, dict) else tolerance
                assert values[column] == pytest.approx(value, abs=allowed), column
