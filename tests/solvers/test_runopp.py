"""Random small pandapower nets: eedsim's least cost is that of pandapower's own optimal power flow.

Left out is what `runopp` models otherwise than `runpp`: it moves DC lines and extended wards' voltages, reads a
capability curve at the old set point, and takes every load at constant power. tests/grid has those against `runpp`.
"""

import copy

import numpy as np
import pandapower as pp
import pytest
from nets import LINE

import eedsim

SETTINGS = {
    "constraints": {"branches": True, "voltages": True, "reactive": "check"},
    "controls": {"voltages": True, "external_grids": True},
    "search": {"method": "local"},
}
SEEDS = range(16)


def random_net(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=100)
    limits = {"min_vm_pu": 0.95, "max_vm_pu": 1.06}
    buses = pp.create_buses(net, 6, 110, **limits).tolist()
    for a, b in [*zip(buses, np.roll(buses, 1), strict=True), (0, 3)]:
        pp.create_line(net, a, b, rng.uniform(8, 30), LINE, max_loading_percent=rng.uniform(35, 100))
    buses.append(pp.create_bus(net, 20, **limits))
    pp.create_transformer(net, 4, buses[-1], "63 MVA 110/20 kV", tap_pos=rng.integers(-2, 3), max_loading_percent=90)
    net.trafo["shift_degree"] = 0.0
    buses.append(pp.create_bus(net, 110, **limits))
    pp.create_switch(net, 1, buses[-1], "b")

    def somewhere():
        return rng.choice(buses)

    def maybe():
        return bool(rng.random() < 0.5)

    def box(low, high, reactive):
        return {"min_p_mw": low, "max_p_mw": high, "min_q_mvar": -reactive, "max_q_mvar": reactive}

    def price(table, index, low, high):
        pp.create_poly_cost(
            net, index, table, rng.uniform(low, high), cp2_eur_per_mw2=rng.uniform(0.01, 0.1) * (low > 0)
        )

    for bus in (0, 5)[: 1 + maybe()]:
        price("ext_grid", pp.create_ext_grid(net, bus, 1.02, controllable=maybe(), **box(-40, 200, 90)), 20, 50)
    for bus in (2, 3):
        free = maybe() or maybe()
        gen = pp.create_gen(net, bus, 20, 1.02, controllable=free, max_vm_pu=1.04, min_vm_pu=0.97, **box(5, 70, 45))
        price("gen", gen, 15, 60)
    for bus in (1, 4, 6):
        pp.create_load(net, bus, rng.uniform(10, 35), rng.uniform(0, 8), scaling=rng.uniform(0.8, 1.1))
    for table, create, costs, low in (
        ("sgen", pp.create_sgen, (5, 60), 0),
        ("load", pp.create_load, (-60, -20), 0),
        ("storage", lambda *given, **more: pp.create_storage(*given, max_e_mwh=10, **more), (-60, -20), -8),
    ):
        index = create(net, somewhere(), 6, q_mvar=1, controllable=(free := maybe() or maybe()), **box(low, 15, 3))
        if free:
            price(table, index, *costs)
    extras = [
        lambda: pp.create_motor(net, somewhere(), 3, 0.9, efficiency_percent=92),
        lambda: pp.create_shunt(net, somewhere(), -4, 0.3),
        lambda: pp.create_ward(net, somewhere(), 3, 1, 2, 1),
        lambda: pp.create_impedance(net, 1, 4, 0.02, 0.2, 100),
        lambda: pp.create_load(net, somewhere(), 50, in_service=False),
    ]
    for add in extras:
        if maybe():
            add()
    return net


def least_cost(net):
    """None where runopp does not converge. It is told to fix one angle only, as controls.external_grids does."""
    net = copy.deepcopy(net)
    try:
        pp.runopp(net, numba=False, calculate_voltage_angles=False, delta=1e-9, PDIPM_COSTTOL=1e-9, PDIPM_GRADTOL=1e-8)
    except pp.OPFNotConverged:
        return None
    return net.res_cost


@pytest.fixture(scope="module")
def optima():
    return {seed: least_cost(random_net(seed)) for seed in SEEDS}


def test_runopp_solves_most_of_them(optima):
    assert sum(cost is not None for cost in optima.values()) >= 0.75 * len(SEEDS)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_cost_is_runopps(seed, optima):
    result = eedsim.run({"system": {"network": random_net(seed)}, **SETTINGS}, executor="inline")
    assert result.summary["engine"] == "batch"
    if optima[seed] is not None:
        assert result.summary["status"] == "complete"
        assert result.front["cost"].item() == pytest.approx(optima[seed], abs=0.02)
