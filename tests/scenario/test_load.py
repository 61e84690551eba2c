import re
import shutil

import pandas as pd
import pytest
from support import scenario

import eedsim
from eedsim.scenario.document import parse_assignments
from eedsim.scenario.shipped import FOLDER, shipped_scenarios


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(FOLDER / "ieee30", tmp_path / "ieee30")
    shutil.copy(FOLDER / "ieee30-s3.toml", tmp_path / "mine.toml")
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def faults(source, overrides=None):
    with pytest.raises(eedsim.InputError) as caught:
        eedsim.load_scenario(source, overrides)
    return caught.value.faults


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_is_sound_and_described(name):
    loaded = scenario(name)
    loaded.require_searchable()
    assert loaded.name == name
    assert loaded.settings.description


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"search.populaton": 9}, "search.populaton: unknown key. Did you mean 'population'?"),
        ({"uncertainty.loads.sdev": 1}, "Did you mean 'sd'?"),
        ({"reliabilty.target": 0.5}, "Did you mean 'reliability'?"),
        ({"search.target": 0.5}, "It belongs under [reliability]."),
        ({"search.method": "nsga-2"}, "Did you mean 'nsga2'?"),
        ({"objectives.minimize": ["cost", "emissions"]}, "minimize[2]: 'emissions' is not known"),
        ({"objectives.minimize": ["cost", "cost"]}, "twice"),
        ({"reliability.target": 95.6}, "95.6 should be less than 1"),
        ({"reliability.target": float("nan")}, "finite"),
        ({"search.population": 10**9}, "less than or equal to 10000"),
        ({"uncertainty.loads": 0.1}, "table of keys"),
        ({"format": 2}, "Upgrade eedsim"),
        ({"system.units": "ieee30/unit.csv"}, "Did you mean 'units.csv'?"),
        ({"system.demand_mw": 600}, "600 MW is above the units' capacity of 490 MW"),
        ({"system.demand_mw": 10}, "below the units' least output of 30 MW"),
        ({"system.network": None, "system.demand_mw": 200}, '"ac" needs a network'),
        ({"system.losses": "b-matrix"}, "Add system.b_matrix"),
        ({"system.losses": "none", "constraints.branches": True}, "needs a load flow"),
        ({"system.slack": "G4"}, "the reference bus balances (G1)"),
        ({"system.previous_mw": {"G7": 1}}, "no unit 'G7'"),
        ({"uncertainty.sgen": {"sd": 0.2}}, "no sgen data"),
        ({"uncertainty.generation.sd_of": {"G9": 0.2}}, "no 'G9'"),
        ({"uncertainty.generation.distribution": "uniform"}, "bounded already"),
        ({"objectives.monitored": ["8-6"]}, "no rated branch is called '8-6'"),
    ],
)
def test_a_fault_names_the_file_and_the_remedy(folder, overrides, words):
    [fault] = faults(folder / "mine.toml", overrides)
    assert "mine.toml" in fault
    assert words in fault


def test_faults_of_keys_files_tables_and_demand_are_listed_together(folder):
    edit(folder / "ieee30/units.csv", "0.012", "NaN")
    edit(folder / "mine.toml", "seed", "sead")
    text = "\n".join(faults(folder / "mine.toml", {"system.network": "gone.m", "system.demand_mw": 600}))
    for words in ("'seed'", "gone.m", "row 3 (G2)", "capacity"):
        assert words in text


def test_a_misspelt_key_does_not_hide_the_faults_that_need_the_network(folder):
    edit(folder / "ieee30/units.csv", "G3,5,", "G3,7,")
    text = "\n".join(faults(folder / "mine.toml", {"search.sead": 1, "system.load_factor": 2}))
    for words in ("'seed'", "bus 7 has no generator", "566.8 MW is above"):
        assert words in text


def test_a_unit_on_no_generator_bus_is_listed_with_the_tables_other_faults(folder):
    edit(folder / "ieee30/units.csv", "G3,5,", "G3,7,")
    edit(folder / "ieee30/units.csv", "0.012", "NaN")
    first, second = faults(folder / "mine.toml")
    assert "row 3 (G2)" in first
    assert "row 4 (G3): bus 7 has no generator" in second


def test_broken_toml_is_refused_with_its_line_and_a_hint(folder):
    edit(folder / "mine.toml", "target = 0.80", "target = 0,80")
    [fault] = faults(folder / "mine.toml")
    assert "at line" in fault
    assert "decimals with a point" in fault


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_reads_the_same(folder, encoding):
    text = (folder / "mine.toml").read_text().replace('"ieee30-s3"', '"Zürich"').replace("sigmas = 2", "sigmas\xa0= 3")
    text = text.replace('"ieee30/units.csv"', r"'ieee30\units.csv'").replace("\n", "\r\n")
    (folder / "mine.toml").write_bytes(text.encode(encoding))
    loaded = eedsim.load_scenario(folder / "mine.toml")
    assert (loaded.name, loaded.settings.objectives.sigmas, len(loaded.system.fleet)) == ("Zürich", 3, 6)


def test_generators_that_the_table_omits_keep_their_set_points():
    units = pd.read_csv(FOLDER / "ieee30/units.csv")
    whole = eedsim.evaluate("ieee30-d2").front.iloc[0]
    part = eedsim.evaluate(scenario("ieee30-d2", {"system.units": units.iloc[[3, 0, 1]]})).front.iloc[0]
    assert part[["p_G1_mw", "loss_mw"]].tolist() == pytest.approx(whole[["p_G1_mw", "loss_mw"]].tolist())
    assert "p_G3_mw" not in part


def test_curves_in_per_unit_need_their_base():
    units = pd.read_csv(FOLDER / "ieee30/units.csv")
    units[["cost_linear", "emission_linear", "emission_exp_rate"]] *= 100
    units[["cost_quadratic", "emission_quadratic"]] *= 100**2
    assert "coefficient_base_mw" in faults("ieee30-d2", {"system.units": units})[0]
    per_unit = eedsim.evaluate(scenario("ieee30-d2", {"system.units": units, "system.coefficient_base_mw": 100}))
    pd.testing.assert_frame_equal(per_unit.front, eedsim.evaluate("ieee30-d2").front)


def test_without_emission_data_cost_alone_is_minimised():
    units = pd.read_csv(FOLDER / "ieee30/units.csv").iloc[:, :7]
    assert scenario("ieee30-d1", {"system.units": units}).objectives == ("cost",)


def test_a_network_without_costs_can_be_evaluated_but_not_searched():
    loaded = eedsim.load_scenario({"system": {"network": FOLDER / "ieee30/network.m"}})
    assert eedsim.evaluate(loaded).front["loss_mw"].item() == pytest.approx(2.989, abs=1e-3)
    with pytest.raises(eedsim.InputError, match="it has no cost"):
        eedsim.run(loaded)


def test_assignments_are_toml_where_they_can_be_and_text_otherwise():
    given = ["a=1", "b=x y", 'c=["cost"]', "d={sd=0.1}", "e=", "f=False", "g=cost,emission"]
    assert parse_assignments(given) == {
        "a": 1,
        "b": "x y",
        "c": ["cost"],
        "d": {"sd": 0.1},
        "e": None,
        "f": False,
        "g": "cost,emission",
    }


def test_a_unit_without_range_takes_no_share_by_default():
    units = pd.read_csv(FOLDER / "ieee30/units.csv")
    units.loc[2, "p_min_mw"] = 100
    share = scenario("ieee30-s3-shared", {"system.units": units}).system.fleet.participation
    assert share * 390 == pytest.approx([50, 60, 0, 120, 100, 60])


def test_a_constraint_without_limits_to_enforce_is_noted(folder):
    network = folder / "ieee30/network.m"
    network.write_text(re.sub(r"\d+(?= +0 +0 +[\d.]+ +0 +1;)", "0", network.read_text()))
    [note] = eedsim.load_scenario(folder / "mine.toml", {"constraints.branches": True}).notes
    assert "constraints.branches has no effect" in note


def test_overrides_leave_the_callers_own_tables_as_they_are():
    search = {"seed": 2}
    assert eedsim.load_scenario("gaing6", {"search": search, "search.seed": 3}).settings.search.seed == 3
    assert search == {"seed": 2}
