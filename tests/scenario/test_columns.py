"""[system.columns]: a unit table under its owner's headings."""

import tomllib

import pandas as pd
import pytest

import eedsim
from eedsim.batches import load_batch
from eedsim.scenario.document import parse_assignments

TABLE = """GEN UID,Unit,Fuel,PMin MW,Top (kW),a,b,c,Ramp Rate MW/Min,p_previous_mw
North,1,Coal,10,200000,0.01,8,100,0.5,100
South,2,Gas,20,150000,0.02,9,120,1,50
"""
SCENARIO = """[system]
units = "units.csv"
demand_mw = 150
[system.columns]
name = "gen uid"
p_max_mw = { from = "Top (kW)", times = 0.001 }
cost_linear = "b"
ramp_up_mw = { from = "Ramp Rate MW/Min", times = 60 }
ramp_down_mw = { from = "Ramp Rate MW/Min", times = 60 }
"""
RANGES = {"North": [70, 130], "South": [20, 110]}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "units.csv").write_text(TABLE)
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "s.toml"


def ranges(scenario):
    fleet = scenario.system.fleet
    return {name: [fleet.ranges.floor_mw[k], fleet.ranges.ceiling_mw[k]] for k, name in enumerate(fleet.names)}


def test_named_and_known_columns_are_read_and_the_rest_are_noted(file):
    loaded = eedsim.load_scenario(file)
    assert ranges(loaded) == RANGES
    assert loaded.notes == ["units.csv: system.columns leaves 'Unit', 'a', 'c' unread."]


def test_headings_survive_a_result_and_a_dataframe(file, tmp_path):
    loaded = eedsim.load_scenario(file, {"system.units": pd.read_csv(tmp_path / "units.csv"), "search.generations": 1})
    result = eedsim.run(loaded, tmp_path / "out", executor="inline")
    assert ranges(eedsim.load_scenario(tmp_path / "out")) == RANGES
    assert result.summary["settings"]["system"]["columns"] == tomllib.loads(SCENARIO)["system"]["columns"]


def test_headings_can_be_set_in_a_batch_and_on_the_command_line(file, tmp_path):
    entry = '[[study]]\nscenario = "s.toml"\nset.system.columns.cost_linear = { from = "b", times = 2 }'
    (tmp_path / "b.toml").write_text(entry)
    batch = load_batch(tmp_path / "b.toml", parse_assignments(["system.columns.name=Fuel"]))
    table = load_batch(batch.save(tmp_path / "copy")).series[0].inputs.load().system.table
    assert (table.names, table.columns["cost_linear"].tolist()) == (("Coal", "Gas"), [16, 18])


def test_the_offered_lines_can_be_pasted(file):
    with pytest.raises(eedsim.InputError) as caught:
        eedsim.load_scenario(file, {"system.columns": None})
    offered = tomllib.loads(str(caught.value).partition("\n")[2])["system"]["columns"]
    overrides = {"system.columns": offered | {"p_max_mw": {"from": "Top (kW)", "times": 0.001}}}
    loaded = eedsim.load_scenario(file, overrides)
    assert list(ranges(loaded).values()) == list(RANGES.values())
    assert loaded.system.table.columns["cost_quadratic"].tolist() == [0.01, 0.02]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("ramp_up_mw", "Ramp Rate MW/Min", "times = 60"),
        ("cost_const", "d", "no such heading"),
        ("cost_cnost", "c", "Did you mean 'cost_const'"),
        ("c", "cost_const", "other way round"),
        ("cost_const", 3, "a heading in quotes"),
        ("cost_const", {"from": "c", "time": 2}, "Did you mean 'times'"),
        ("name", {"from": "Unit", "times": 2}, "no quantity"),
    ],
)
def test_a_bad_line_is_refused_with_its_remedy(file, key, value, words):
    with pytest.raises(eedsim.InputError) as caught:
        eedsim.load_scenario(file, {f"system.columns.{key}": value})
    [fault] = caught.value.faults
    assert f"system.columns.{key}" in fault and words in fault
