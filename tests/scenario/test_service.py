"""Generators that a table switches on, and units and branches that a scenario takes out."""

import re

import pandapower as pp
import pandas as pd
import pytest
from days import table, unit
from nets import small_net

import eedsim
from eedsim.scenario.shipped import FOLDER

LOCAL = {"search.method": "local", "objectives.minimize": ["cost"]}


def cheapest(network, units, **system):
    document = {"system": {"network": network, "units": units, **system}, "controls": {"voltages": True}}
    result = eedsim.run(eedsim.load_scenario(document, LOCAL))
    assert result.summary["audit"]["passed"] and result.summary["status"] == "complete"
    return result


def test_a_table_claims_a_generator_that_the_file_has_switched_off(tmp_path):
    text, units = (FOLDER / "ieee30/network.m").read_text(), pd.read_csv(FOLDER / "ieee30/units.csv")
    off, count = re.subn(r"(?m)^(\s+13\s.*\s100\s+)1(\s)", r"\g<1>0\2", text)
    (tmp_path / "off.m").write_text(off)
    result = cheapest(tmp_path / "off.m", units)
    assert count == 1 and "G6: switched off" in " ".join(result.summary["notes"])
    assert result.front["cost"].item() == pytest.approx(
        cheapest(FOLDER / "ieee30/network.m", units).front["cost"].item()
    )


def test_in_a_pandapower_net_too_and_by_its_name():
    net = small_net()
    pp.create_sgen(net, 2, p_mw=0, in_service=False, name="Wind")
    units = table(Grid=unit(-200, 200, 50, bus=0), Wind=unit(0, 20, 0, bus=2), Gas=unit(0, 30, 10, bus=2))
    front = cheapest(net, units).front
    assert front["p_Wind_mw"].item() == pytest.approx(20) and "q_Wind_mvar" in front and "vm_Gas_pu" in front


@pytest.mark.parametrize("suffix", [".m", ".json"])
def test_the_slack_and_a_branch_can_be_out_of_service(suffix, tmp_path):
    from eedsim.study.export import exported

    result = cheapest(FOLDER / "ieee30/network.m", FOLDER / "ieee30/units.csv", out_of_service=["g1", "6-8"])
    assert result.front["p_G1_mw"].item() == 0 and result.summary["slack"] != "G1"
    assert "6-8" not in set(result.branches["branch"]) and len(result.branches) == 40
    (tmp_path / f"out{suffix}").write_text(exported(result, None, tmp_path / f"out{suffix}")[0])
    again = eedsim.evaluate({"system": {"network": tmp_path / f"out{suffix}"}})
    assert again.front["loss_mw"].item() == pytest.approx(result.front["loss_mw"].item(), abs=1e-6)


def test_an_unknown_name_is_refused():
    with pytest.raises(eedsim.InputError, match="there is no unit or branch '6-80'"):
        eedsim.load_scenario("ieee30-d2", {"system.out_of_service": ["6-80"]})
