"""An exported network, solved by another program, gives the flows that the result reports."""

import warnings

import numpy as np
import pandapower as pp
import pytest
from nets import MODELLED, priced, small_net
from pypower import idx_brch, idx_bus
from pypower.api import ppoption, runpf
from support import scenario
from typer.testing import CliRunner

import eedsim
from benchmarks import pglib
from benchmarks.independent import pypower_case
from eedsim.cli.app import app

FLOWS = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]


def export(result, path, *flags):
    return (
        CliRunner().invoke(app, ["export", result.location, "--out", str(path), *flags], catch_exceptions=False).stdout
    )


def by_pypower(path):
    with warnings.catch_warnings(action="ignore"):
        solved, success = runpf(pypower_case(path.read_text()), ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    return solved


def by_pandapower(path):
    net = pp.from_json(str(path))
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net


STUDIES = {
    "scaled loads": lambda: pglib.scenario("case89_pegase", {"system.load_factor": 0.97}),
    "generators on PQ buses": lambda: pglib.scenario("case30_as"),
    "switched buses": lambda: pglib.scenario(
        "case14_ieee", {"controls.voltages": False, "constraints": {"reactive": "switch"}}
    ),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_matpower_case_comes_back_in_both_formats(study, tmp_path):
    result = eedsim.run(STUDIES[study](), tmp_path / "result")
    reported = result.branches[FLOWS].to_numpy()
    export(result, tmp_path / "1 out.m")
    solved = by_pypower(tmp_path / "1 out.m")
    assert solved["branch"][:, idx_brch.PF : idx_brch.QT + 1] == pytest.approx(reported, abs=1e-4)
    assert solved["bus"][:, idx_bus.VM] == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-7)
    export(result, tmp_path / "out.json")
    assert by_pandapower(tmp_path / "out.json").res_impedance[FLOWS].to_numpy() == pytest.approx(reported, abs=1e-4)
    for name in ("1 out.m", "out.json"):
        again = eedsim.evaluate({"system": {"network": str(tmp_path / name)}})
        assert again.front["cost"].item() == pytest.approx(result.compromise["cost"])


@pytest.mark.parametrize("feature", MODELLED)
def test_a_pandapower_net_comes_back_in_both_formats(feature, tmp_path):
    net = small_net()
    feature(net)
    settings = {"constraints": {"voltages": True, "reactive": "switch"}, "controls": {"voltages": True}}
    result = eedsim.run({"system": {"network": priced(net)}, "search": {"method": "local"}, **settings}, tmp_path / "r")
    lines = result.branches[result.branches["branch"].str.startswith("line")]
    export(result, tmp_path / "out.json")
    solved = by_pandapower(tmp_path / "out.json")
    assert solved.res_line[FLOWS][solved.line.in_service].to_numpy() == pytest.approx(lines[FLOWS].to_numpy(), abs=1e-4)
    assert "index plus 1" in export(result, tmp_path / "out.m")
    solved = by_pypower(tmp_path / "out.m")
    assert solved["branch"][: len(lines), idx_brch.PF : idx_brch.QT + 1] == pytest.approx(
        lines[FLOWS].to_numpy(), abs=1e-4
    )
    voltages = dict(solved["bus"][:, [idx_bus.BUS_I, idx_bus.VM]])
    buses = result.buses[(result.buses["bus"] + 1).isin(voltages)]
    assert [voltages[bus + 1] for bus in buses["bus"]] == pytest.approx(buses["vm_pu"].tolist(), abs=1e-6)


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    return eedsim.run(
        scenario("ieee30-d2", {"search.method": "local", "search.points": 4}), tmp_path_factory.mktemp("r")
    )


def test_any_row_can_be_exported(front, tmp_path):
    export(front, tmp_path / "out.m", "--row", "3")
    outputs = np.sort(by_pypower(tmp_path / "out.m")["gen"][:, 1])
    assert outputs == pytest.approx(np.sort(front.front.filter(regex="^p_").iloc[3]), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("out.raw", [], "MATPOWER .m and pandapower .json"),
        ("out.m", ["--row", "4"], "from 0 to 3"),
        ("mine.m", [], "exists"),
    ],
)
def test_a_bad_request_is_refused_and_nothing_is_lost(front, tmp_path, name, flags, message):
    (tmp_path / "mine.m").write_text("mine")
    with pytest.raises(eedsim.InputError, match=message):
        export(front, tmp_path / name, *flags)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
