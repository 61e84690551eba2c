"""Following a message's advice gives what the user meant."""

import pytest

import eedsim
from eedsim.errors import nearest
from eedsim.scenario.document import read_document


@pytest.mark.parametrize(
    ("word", "known", "meant"),
    [
        ("NSGA-II", ["nsga", "nsga2"], "nsga2"),
        ("NSGA-III", ["nsga", "nsga2"], None),
        ("cpso", ["pso", "mopso"], None),
        ("G7", ["G1", "G17"], None),
        ("11-2", ["1-12"], None),
        ("North A", ["North B"], None),
        ("nox_linear", ["cost_linear"], None),
        ("demand_kw", ["demand_mw"], None),
        ("q_max_mw", ["p_max_mw"], None),
        ("emission_cost", ["emission_const", "cost_const"], None),
        ("demand", ["demand_mw"], "demand_mw"),
    ],
)
def test_only_a_misspelling_is_suggested(word, known, meant):
    assert nearest(word, known) == meant


def test_one_of_the_users_names_is_not_offered_for_another():
    assert nearest("DraxA", ["DraxB"], typos=False) is None


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("a = 1,263", "Write 1263,"),
        ("a = 1.263,5", "Write 1263.5,"),
        ("a = 1 263  # MW", "Write 1263,"),
        ("a = 0,125", "with a point: 0.125"),
        ("a = { sd = 7,5 %, b = 1 }", "7,5% is 0.075"),
        ("a = 1.2 GW", "Write 1200:"),
        ("a = .5", "Write 0.5."),
        ("a = yes", "true or false"),
        ("a = None", "remove its line"),
        ("a = [cost]", "in quotes"),
        ("a = units.csv", "in quotes"),
        ("a = 1\na = 2", "given twice"),
    ],
)
def test_a_hint_on_toml_leads_to_the_value_that_was_meant(tmp_path, line, hint):
    (tmp_path / "s.toml").write_text(line + "\n")
    with pytest.raises(eedsim.InputError) as caught:
        read_document(tmp_path / "s.toml")
    assert hint in str(caught.value)


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("uncertainty.loads.sd", 10, "10% is 0.1"),
        ("uncertainty.loads.sd", "10%", "10% is 0.1"),
        ("system.demand_mw", "300000 kW", "Write 300:"),
        ("system.demand_gw", 0.3, "another unit of measurement"),
        ("search.generation", 5, "Did you mean 'generations'"),
        ("search.samples", 5, "[uncertainty] or [outages] or [validation]"),
    ],
)
def test_advice_on_a_key_keeps_its_meaning(key, value, advice):
    with pytest.raises(eedsim.InputError) as caught:
        eedsim.load_scenario("ieee30-d1", {key: value})
    assert advice in str(caught.value)
