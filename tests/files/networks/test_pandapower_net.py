import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, SplineCharacteristic
from pandapower.networks import example_multivoltage

from eedsim.errors import InputError
from eedsim.files.networks import load_network, network_to_json


@pytest.fixture(scope="module")
def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, vn_kv=110)
    pp.create_lines(net, [0, 1], [1, 2], length_km=10, std_type="149-AL1/24-ST1A 110.0")
    pp.create_load(net, 2, p_mw=30)
    pp.create_sgen(net, 2, p_mw=1)
    pp.create_sgen(net, 2, p_mw=4, controllable=True)
    pp.create_gen(net, 1, p_mw=20, scaling=0.5, min_p_mw=2, max_p_mw=50, index=7)
    pp.create_gen(net, 1, p_mw=5, in_service=False, index=3)
    pp.create_gen(net, 2, p_mw=3, index=1)
    pp.create_ext_grid(net, 0)
    pp.create_poly_cost(net, 7, "gen", cp0_eur=100, cp1_eur_per_mw=20, cp2_eur_per_mw2=0.1)
    pp.create_pwl_cost(net, 0, "ext_grid", [[10, 20, 3], [20, 50, 4]])
    return net


@pytest.fixture
def net(feeder):
    return copy.deepcopy(feeder)


def test_generators_are_external_grids_then_gens_then_controllable_sgens(net):
    generators = load_network(net).generators
    assert [(unit.name, unit.table, unit.index, unit.p_mw) for unit in generators] == [
        ("G1", "ext_grid", 0, 0),
        ("G2", "gen", 7, 10),
        ("G3", "gen", 1, 3),
        ("G4", "sgen", 1, 4),
    ]
    assert generators[0].cost_points == ((10, 30), (20, 60), (50, 180))
    assert generators[1].cost_polynomial == (100, 20, 0.1)
    np.testing.assert_equal([unit.p_max_mw for unit in generators], [np.nan, 50, np.nan, np.nan])


def test_a_net_in_memory_is_copied(net):
    network = load_network(net)
    network.net.load.loc[0, "p_mw"] = 0.0
    assert net.load.p_mw.tolist() == [30]


def test_generators_behind_an_open_switch_are_left_out_with_a_note(net):
    pp.create_switch(net, 2, 1, "l", closed=False)
    network = load_network(net)
    assert [unit.name for unit in network.generators] == ["G1", "G2"]
    assert "30 MW of load and generators G3, G4: 2" in network.notes[0]


def test_a_saved_net_gives_pandapowers_answer(load):
    original = example_multivoltage()  # switches, a three-winding transformer, extended wards
    saved = load(pp.to_json(original), "net.json").net
    for net in (original, saved):
        pp.runpp(net, numba=False, lightsim2grid=False)
    pd.testing.assert_frame_equal(saved.res_bus, original.res_bus, atol=1e-7)


def test_a_saved_net_keeps_its_characteristics_and_transformer_model_but_no_controllers(net, load):
    ConstControl(net, "load", "p_mw", 0)
    SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    pp.set_user_pf_options(net, trafo_model="pi")
    network = load(pp.to_json(net), "net.json")
    assert network.net.controller.empty
    assert "Controllers are not run" in network.notes[0]
    assert network.net.characteristic.object[0](1.5) == pytest.approx(2.25)
    assert network.trafo_model == "pi"


def test_a_net_with_a_controller_of_the_users_own_is_stored_and_loads_again(net, load):
    class Custom(ConstControl):
        pass

    Custom(net, "load", "p_mw", 0)
    stored = load(network_to_json(net), "net.json")
    assert repr(stored.generators) == repr(load_network(net).generators)  # NaN is not equal to itself
    assert len(net.controller) == 1


@pytest.mark.parametrize(
    ("table", "index", "values", "message"),
    [
        ("load", 0, {"p_mw": np.nan}, "load 0: p_mw is nan. Give a finite number"),
        ("bus", 1, {"vn_kv": 0}, "bus 1: vn_kv is 0.0. Give a positive number"),
        ("line", 1, {"to_bus": 9}, "line 1: to_bus is 9, which is not in the bus table"),
        ("line", 1, {"r_ohm_per_km": 0, "x_ohm_per_km": 0}, "line 1: x_ohm_per_km is 0.0, so it has no"),
        ("ext_grid", 0, {"in_service": False}, "nothing balances the network"),
        ("gen", 3, {"in_service": True, "vm_pu": 1.05}, "bus 1: generators on one bus differ in vm_pu"),
        ("poly_cost", 0, {"cp0_eur": np.nan}, "gen 7: a coefficient in poly_cost is not a number"),
        ("pwl_cost", 0, {"points": [[0, 10, 1], [20, 30, 2]]}, "ext_grid 0: its pwl_cost is not a curve"),
        ("pwl_cost", 0, {"et": "gen", "element": 7}, "gen 7: has several costs"),
    ],
)
def test_a_fault_is_named_with_its_element(net, table, index, values, message):
    for column, value in values.items():
        net[table].at[index, column] = value
    with pytest.raises(InputError, match=message):
        load_network(net)


def test_faults_in_the_tables_structure_are_told_at_once(net):
    net.gen["slack"] = "no"
    net.load = net.load.drop(columns="q_mvar")
    net.line.index = [0, 0]
    with pytest.raises(InputError, match=r"(?s)load table lacks q_mvar.*gen 7: slack is 'no'.*line table's index"):
        load_network(net)
