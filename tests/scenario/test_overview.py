"""What `check` shows and notes."""

import pandas as pd
import pytest

import eedsim
from eedsim.scenario.overview import overview
from eedsim.scenario.shipped import FOLDER

UNITS = pd.read_csv(FOLDER / "gaing6/units.csv")
LOSS = pd.read_csv(FOLDER / "gaing6/loss.csv", index_col=0)


def checked(name, overrides=None):
    return overview(eedsim.load_scenario(name, overrides))


def test_a_sound_system_has_prices_and_no_notes():
    understood = checked("gaing6")
    assert understood["units"][0]["cost_per_mwh"] == pytest.approx(240 / 500 + 7 + 0.007 * 500)
    assert understood["units"][0]["incremental_cost_per_mwh"] == pytest.approx([8.4, 14])
    assert understood["notes"] == []


def test_the_base_case_is_solved_under_each_model_that_has_data():
    files = {"system.network": FOLDER / "ieee30/network.m", "system.b_matrix": FOLDER / "ieee30/loss.csv"}
    others = checked("ieee30-d1", files)["other_loss_models"]
    assert others["ac"]["loss_mw"] == pytest.approx(2.989, abs=1e-3)
    assert 2 < others["b-matrix"]["loss_mw"] < 4
    assert checked("ieee30-d2")["other_loss_models"]["none"]["loss_mw"] == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost_linear": [7000, 10, 8, 11, 10, 12]}, "Far dearer than the other units: G1"),
        ({"cost_linear": [-3, 10, 8, 11, 10, 12], "cost_const": 900}, "The cost falls as the output rises: G1"),
        ({"cost_const": 0, "cost_linear": 0.01, "cost_quadratic": 0}, "per kWh"),
        ({"emission_const": -9, "emission_linear": 0.1, "emission_quadratic": 0}, "emission is negative"),
        ({"emission_const": 0.004, "emission_linear": 0.3, "emission_quadratic": 40}, "swapped"),
        ({"p_max_mw": 50_000}, "in kW"),
        ({"prohibited_zones": "900-950"}, "outside its limits"),
        ({"p_previous_mw": [510, 170, 200, 150, 190, 110]}, "previous output is above p_max_mw: G1"),
    ],
)
def test_figures_that_no_unit_has_are_noted(changes, words):
    assert words in "".join(checked("gaing6", {"system.units": UNITS.assign(**changes)})["notes"])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"system.b_matrix": -LOSS}, "negative losses"),
        ({"system.b_matrix": -LOSS}, "negative on its diagonal"),
        ({"system.b_matrix": LOSS / 1000}, "far less than any network"),
        ({"system.b_matrix": LOSS * 30}, "in per unit"),
        ({"system.demand_mw": 1430}, "losses together are above"),
    ],
)
def test_losses_that_no_network_has_are_noted(overrides, words):
    assert words in "".join(checked("gaing6", overrides)["notes"])


def test_a_base_is_not_offered_where_it_would_not_help():
    with pytest.raises(eedsim.InputError, match="a factor such as 1e-4"):
        eedsim.load_scenario("gaing6", {"system.b_matrix": LOSS * 1e5})
