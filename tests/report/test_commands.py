import json

import pytest
from typer.testing import CliRunner

from eedsim import InputError
from eedsim.cli.app import app


def eedsim(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def two_results(deterministic, stochastic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    deterministic.save("d")
    stochastic.save("s")


def test_report_writes_the_same_page_again(tmp_path):
    page = tmp_path / "s/report.html"
    original = page.read_bytes()
    page.unlink()
    assert eedsim("report", "s") == "Wrote s/report.html\n"
    eedsim("report", "s", "--out", (tmp_path / "new/copy.html").as_uri())
    assert page.read_bytes() == (tmp_path / "new/copy.html").read_bytes() == original


def test_compare_prints_outcomes_and_differences(tmp_path, stochastic):
    printed = eedsim("compare", "d", "s")
    assert f"{stochastic.compromise['cost_objective']:.2f} (+" in printed and "reliability.target" in printed
    assert "2 results side by side" in (tmp_path / "comparison.html").read_text(encoding="utf-8")


def test_compare_gives_scripts_json():
    answer = json.loads(eedsim("compare", "d", "s", "--json", "--out", "both.html"))
    assert [result["folder"] for result in answer["results"]] == ["d", "s"]
    assert (answer["file"], answer["differences"]["reliability.target"]) == ("both.html", [None, 0.8])


@pytest.mark.parametrize(
    "arguments", [("report", "d", "--out", "s/front.csv"), ("compare", "d", "s", "--out", "s/report.html")]
)
def test_only_a_page_of_the_same_kind_is_replaced_unasked(tmp_path, arguments):
    target = tmp_path / arguments[-1]
    before = target.read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        eedsim(*arguments)
    assert target.read_bytes() == before
    eedsim(*arguments, "--overwrite")
    assert target.read_bytes() != before
    assert eedsim(*arguments).endswith(f"Wrote {arguments[-1]}\n")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("report", "s", "--out", "d", "--overwrite"), "d: this is not a file"),
        (("compare", "s"), "Name at least two"),
        (("compare", "lost", "s", "gone"), "(?s)lost: there is no summary.*gone: there is no summary"),
        (("report", "nonsense://key:hunter2@bucket/night"), "^nonsense://bucket/night: [^:]*$"),
    ],
)
def test_bad_arguments_are_refused_with_their_remedy(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        eedsim(*arguments)
