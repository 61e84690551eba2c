import numpy as np
import pandapower as pp
import pytest
from pypower import idx_brch, idx_bus
from pypower.api import ppoption, runpf

CHANGES = {
    "plain ring": [],
    "taps with charging on either side, and phase shifts": [
        ("bus", 3, {"baseKV": 380}),
        ("branch", 2, {"ratio": 0.95, "angle": -4, "b": 0.3}),
        ("branch", 3, {"ratio": 1.04, "angle": 6, "b": -0.1}),
        ("branch", 4, {"angle": 3}),
    ],
    "base kV of 0, shunts, a negative load and a series capacitor": [
        ("bus", 3, {"baseKV": 0, "Gs": 4, "Bs": 19}),
        ("bus", 4, {"Pd": -15}),
        ("branch", 1, {"x": -0.03}),
    ],
    "outages": [
        ("branch", 3, {"ratio": 0.9, "status": 0}),
        ("branch", 5, {"fbus": 1, "tbus": 3, "r": 0, "x": 0, "status": 0}),
        ("gen", 2, {"status": 0}),
    ],
    "an isolated bus after a gap in the numbers": [
        ("bus", 5, {"bus_i": 907, "type": 4, "Pd": 30}),
        ("branch", 5, {"fbus": 907, "tbus": 1}),
        ("gen", 3, {"bus": 907, "Pg": 10}),
    ],
    "several generators on the slack, a PV and a PQ bus": [
        ("gen", 3, {"bus": 1, "Pg": 20, "Vg": 1.04}),
        ("gen", 4, {"bus": 2, "Pg": 5, "Vg": 1.03}),
        ("gen", 5, {"bus": 3, "Pg": 8, "Qg": 6}),
    ],
    "a reference bus whose generator is off": [("gen", 1, {"status": 0})],
    "two reference buses at different angles": [("bus", 1, {"Va": 10}), ("bus", 2, {"type": 3, "Va": 8})],
}


def solve(network):
    start = {"init_vm_pu": network.start.vm_pu, "init_va_degree": network.start.va_degree}
    pp.runpp(network.net, trafo_model=network.trafo_model, numba=False, lightsim2grid=False, **start)
    return network.net


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # PYPOWER uses numpy.matrix
@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_flows_and_voltages_are_pypowers(case, load, changes):
    case.base_mva = 80
    for table, row, values in changes:
        case.change(table, row, **values)
    expected, converged = runpf({"baseMVA": 80.0, **case.tables()}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged

    net = solve(load(case.text()))

    flows = net.res_impedance.reindex(range(1, len(expected["branch"]) + 1), fill_value=0)
    ends = [idx_brch.PF, idx_brch.QF, idx_brch.PT, idx_brch.QT]
    actual = flows[["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]]
    np.testing.assert_allclose(actual, expected["branch"][:, ends], atol=1e-5)
    voltages = expected["bus"][:4, [idx_bus.VM, idx_bus.VA]]
    np.testing.assert_allclose(net.res_bus[["vm_pu", "va_degree"]].iloc[:4], voltages, atol=1e-6)


def test_generators_keep_their_row_numbers_and_get_the_role_of_their_bus(case, load):
    case.change("gen", 1, status=0).change("gen", 3, bus=1).change("gen", 4, bus=1, Pg=7, Qmax=np.inf)
    network = load(case.change("gen", 5, bus=3, Pmax=np.inf).text())

    roles = [(unit.name, unit.table, unit.bus) for unit in network.generators]
    assert roles == [("G2", "gen", 2), ("G3", "ext_grid", 1), ("G4", "gen", 1), ("G5", "sgen", 3)]
    rows = [network.net[unit.table].loc[unit.index] for unit in network.generators]
    np.testing.assert_equal([row.max_q_mvar for row in rows], [80, 80, np.nan, 80])
    np.testing.assert_equal([unit.p_max_mw for unit in network.generators], [200, 200, 200, np.nan])
    assert rows[-1].controllable


def test_branches_carry_their_rating_and_a_label_that_outages_do_not_change(case, load):
    case.change("branch", 1, status=0).change("branch", 5, fbus=1, tbus=2, rateA=65)
    branches = load(case.text()).net.impedance
    assert branches.label.tolist() == ["2-3", "3-4", "4-1", "1-2#2"]
    assert branches.rating_mva.tolist() == [0, 0, 0, 65]


def test_an_island_without_a_reference_is_left_out_with_a_note(case, load):
    case.change("bus", 5, bus_i=9, type=2, Pd=12).change("gen", 3, bus=9)
    network = load(case.text())
    assert [unit.name for unit in network.generators] == ["G1", "G2"]
    assert "12 MW of load and generators G3: 9" in network.notes[0]
    assert solve(network).res_load.p_mw.sum() == 115


def test_the_branch_table_may_be_empty(case, load):
    text = case.change("bus", 1, Pd=30).text().split("mpc.branch")[0] + "mpc.branch = [];"
    assert load(text).net.load.p_mw.tolist() == [30]


def test_costs_keep_their_degree_and_offset_and_reactive_rows_are_noted(case, load):
    case.gencost = [[2, 0, 0, 4, 0.001, 0.1, 20, 300, 0, 0], [1, 0, 0, 3, 10, 500, 50, 900, 90, 1500]]
    case.gencost += [[2, 0, 0, 1, 9, 0, 0, 0, 0, 0]] * 2
    network = load(case.text())
    assert network.generators[0].cost_polynomial == (300, 20, 0.1, 0.001)
    assert network.generators[1].cost_points == ((10, 500), (50, 900), (90, 1500))
    assert "reactive" in network.notes[0]


def test_dc_lines_are_noted_as_carrying_nothing(case, load):
    network = load(case.text() + "mpc.dcline = [1 3 1 10 9 0 0 1 1 0 20 0 0 0 0 0 0];")
    assert "DC links (dcline) carry no power" in network.notes[0]
