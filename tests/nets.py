"""A small pandapower net, and the features that tests add to it."""

import pandapower as pp
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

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
    pp.create_sgen(net, 1, p_mw=9, q_mvar=1)
    pp.create_load(net, 1, p_mw=5, q_mvar=3)
    net.load["const_z_p_percent"], net.load["const_i_p_percent"] = [40.0, 10.0, 70.0], 25.0
    net.load["const_z_q_percent"], net.load["const_i_q_percent"] = 60.0, 30.0


def asymmetric_elements(net):
    pp.create_asymmetric_load(net, 1, p_a_mw=2, p_b_mw=3, p_c_mw=1, q_a_mvar=1, scaling=0.9)
    pp.create_asymmetric_sgen(net, 3, p_a_mw=1, p_c_mw=0.5, q_b_mvar=0.2)


def controllable_load_and_storage(net):
    reactive = {"min_q_mvar": -1, "max_q_mvar": 3, "controllable": True}
    pp.create_load(net, 1, p_mw=6, q_mvar=2, scaling=0.5, min_p_mw=0, max_p_mw=10, **reactive)
    pp.create_storage(net, 3, p_mw=2, q_mvar=1, max_e_mwh=10, min_p_mw=-4, max_p_mw=5, **reactive)


def capability_curve(net):
    curve = {"p_mw": [0.0, 20.0, 80.0], "q_min_mvar": [-12.0, -9.0, -1.0], "q_max_mvar": [9.0, 8.0, 2.0]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **curve})
    net.gen["id_q_capability_characteristic"], net.gen["reactive_capability_curve"] = 0, True
    net.gen["curve_style"] = "straightLineYValues"
    create_q_capability_characteristics_object(net)


def extended_ward(net):
    pp.create_xward(net, 1, 3, 1, 2, 1, r_ohm=1, x_ohm=20, vm_pu=1.0)


def dc_line(net):
    limits = {"min_q_to_mvar": -4, "max_q_to_mvar": 4}
    pp.create_dcline(net, 1, 3, p_mw=10, loss_percent=2, loss_mw=0.1, vm_from_pu=1.0, vm_to_pu=1.0, **limits)


def static_var_compensator(net):
    pp.create_svc(net, 1, x_l_ohm=10, x_cvar_ohm=-100, set_vm_pu=1.0, thyristor_firing_angle_degree=145)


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
    voltage_dependent_loads,
    extended_ward,
    dc_line,
    asymmetric_elements,
    controllable_load_and_storage,
    capability_curve,
]
UNMODELLED = [static_var_compensator, two_grids_on_one_bus]


def priced(net):
    """The external grid is the cheapest, then the generators in turn."""
    for index in net.ext_grid.index:
        pp.create_poly_cost(net, index, "ext_grid", cp1_eur_per_mw=20, cp2_eur_per_mw2=0.01)
    for table in ("gen", "sgen"):
        for index in net[table].index:
            pp.create_poly_cost(net, index, table, cp1_eur_per_mw=30 + index, cp2_eur_per_mw2=0.02)
    return net
