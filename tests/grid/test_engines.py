"""pandapower nets with more than lines and loads give pandapower's answer, on either engine."""

import copy

import numpy as np
import pandapower as pp
import pytest
from support import by_both_engines, watched_names

import eedsim
from eedsim.grid.engines import disagreement

LINE = "149-AL1/24-ST1A 110.0"


def small_net():
    net = pp.create_empty_network(sn_mva=100)
    for _ in range(4):
        pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.02, min_p_mw=-200, max_p_mw=200)
    pp.create_gen(net, 2, p_mw=30, vm_pu=1.01, min_p_mw=0, max_p_mw=80, min_q_mvar=-5, max_q_mvar=5)
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 0)]:
        pp.create_line(net, a, b, 20, LINE)
    pp.create_load(net, 1, p_mw=40, q_mvar=12)
    pp.create_load(net, 3, p_mw=25, q_mvar=8)
    return net


def switches(net):
    bus = pp.create_bus(net, 110)
    pp.create_switch(net, 2, bus, "b")
    pp.create_gen(net, bus, p_mw=5, vm_pu=1.01, min_q_mvar=-1, max_q_mvar=1)
    pp.create_load(net, bus, p_mw=7)
    pp.create_switch(net, 3, 2, "l", closed=False)


def resistive_switch(net):
    bus = pp.create_bus(net, 110)
    pp.create_switch(net, 1, bus, "b", z_ohm=2.0)
    pp.create_load(net, bus, p_mw=20)


def transformers(net):
    mv, lv, other = (pp.create_bus(net, kv) for kv in (20, 10, 20))
    pp.create_transformer3w(net, 1, mv, lv, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_transformer(net, 3, other, "25 MVA 110/20 kV", tap_pos=-3)
    for bus in (mv, lv, other):
        pp.create_load(net, bus, p_mw=8, q_mvar=2)


def wards_storage_and_scaling(net):
    pp.create_ward(net, 1, ps_mw=3, qs_mvar=1, pz_mw=2, qz_mvar=1)
    pp.create_storage(net, 3, p_mw=4, max_e_mwh=10, scaling=0.5)
    pp.create_sgen(net, 1, p_mw=9, q_mvar=1, scaling=0.7)
    pp.create_sgen(net, 3, p_mw=6, q_mvar=2, scaling=0.5, controllable=True, min_p_mw=0, max_p_mw=10)
    pp.create_shunt(net, 3, q_mvar=-4, p_mw=0.5)
    pp.create_motor(net, 1, pn_mech_mw=2, cos_phi=0.9)
    net.load["scaling"], net.gen["scaling"] = 1.2, 0.8


def dead_parts(net):
    pp.create_load(net, pp.create_bus(net, 110), p_mw=9)
    pp.create_load(net, 1, p_mw=50, in_service=False)
    pp.create_gen(net, 1, p_mw=50, in_service=False)
    net.line.loc[0, "in_service"] = False


def two_external_grids(net):
    pp.create_ext_grid(net, 3, vm_pu=1.0, va_degree=-1)


def generator_as_slack(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, p_mw=10, vm_pu=1.02, slack=True)
    pp.create_gen(net, 0, p_mw=12, vm_pu=1.02)


def voltage_dependent_loads(net):
    net.load["const_z_p_percent"] = 40.0


def extended_ward(net):
    pp.create_xward(net, 1, 3, 1, 2, 1, r_ohm=1, x_ohm=20, vm_pu=1.0)


def dc_line(net):
    pp.create_dcline(net, 1, 3, p_mw=10, loss_percent=2, loss_mw=0.1, vm_from_pu=1.0, vm_to_pu=1.0)


def two_grids_on_one_bus(net):
    pp.create_ext_grid(net, 0, vm_pu=1.02)


MODELLED = [
    switches,
    resistive_switch,
    transformers,
    wards_storage_and_scaling,
    dead_parts,
    two_external_grids,
    generator_as_slack,
]
UNMODELLED = [voltage_dependent_loads, extended_ward, dc_line, two_grids_on_one_bus]


@pytest.mark.parametrize("feature", MODELLED + UNMODELLED)
def test_evaluating_a_net_gives_pandapowers_outputs(feature):
    net = small_net()
    feature(net)
    result = eedsim.evaluate({"system": {"network": net}})
    pp.runpp(net, numba=False, lightsim2grid=False, calculate_voltage_angles=True)
    expected = [*net.res_ext_grid.p_mw[net.ext_grid.in_service], *net.res_gen.p_mw[net.gen.in_service]]
    assert result.front.filter(regex="^p_").iloc[0, : len(expected)].tolist() == pytest.approx(expected, abs=1e-5)
    assert result.summary["engine"] == ("batch" if feature in MODELLED else "pandapower")
    assert any("pandapower engine" in note for note in result.summary["notes"]) == (feature in UNMODELLED)


@pytest.mark.parametrize("feature", MODELLED)
def test_the_engines_agree_on_instances_and_limits(feature):
    net = small_net()
    feature(net)
    limits = {"branches": True, "voltages": True, "reactive": "switch"}
    loaded = eedsim.load_scenario({"system": {"network": net}, "constraints": limits})
    problem = loaded.problem
    disturbances = np.random.default_rng(1).uniform(0.8, 1.2, (len(problem.fleet) + problem.loads + problem.sgens, 2))
    disturbances[np.flatnonzero(~problem.fleet.free)] = 1
    p_mw = np.full((1, len(problem.fleet)), 8.0)
    assert loaded.engine_name == "batch"
    assert (
        max(
            map(
                disagreement,
                *by_both_engines(loaded, p_mw, disturbances),
            )
        )
        < 1e-5
    )


def test_a_branchs_loading_is_its_larger_end_over_its_rating():
    net = small_net()
    transformers(net)
    problem = eedsim.load_scenario({"system": {"network": net}, "constraints": {"branches": True}}).problem
    loading = dict(zip(watched_names(problem), problem.solve(np.array([[0, 30.0]]))[0].watched.flat, strict=True))
    pp.runpp(net, numba=False, lightsim2grid=False, calculate_voltage_angles=True, trafo_loading="power")
    assert loading["branch trafo 0 loading"] == pytest.approx(net.res_trafo.loading_percent[0])
    line = net.res_line.loc[0]
    mva = max(np.hypot(line.p_from_mw, line.q_from_mvar), np.hypot(line.p_to_mw, line.q_to_mvar))
    assert loading["branch line 0 loading"] == pytest.approx(100 * mva / (3**0.5 * 110 * net.line.max_i_ka[0]))


def test_a_net_in_memory_is_left_unchanged_and_its_solver_options_yield_to_the_scenario():
    net = small_net()
    pp.set_user_pf_options(net, enforce_q_lims=True)
    before = copy.deepcopy(net)
    result = eedsim.evaluate({"system": {"network": net, "demand_mw": 80}})
    assert pp.toolbox.nets_equal(net, before)
    assert result.summary["engine"] == "batch"
    assert any("enforce_q_lims" in note for note in result.summary["notes"])
    assert result.summary["demand_mw"] == pytest.approx(80)
