"""Load flows with something tripped: against `runpp` with it switched off, and in both engines."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from support import largest_difference

import eedsim
from benchmarks import pglib
from benchmarks.outages import difference_from_runpp


def screened(net, **outages):
    scenario = eedsim.load_scenario({"system": {"network": net}, "outages": outages})
    after, listed = scenario.problem.after, scenario.problem.security
    dispatch = np.array([[unit.p_mw for unit in scenario.system.case.units]])
    return listed, after.solve(dispatch, after.undisturbed(len(listed.trips)), listed.trips)[1]


@pytest.mark.parametrize(("name", "step"), [("case30", 2), ("case118", 15)])
def test_branch_outages_match_runpp_parallel_ones_and_transformers_included(name, step):
    net = getattr(pandapower.networks, name)()
    listed, flows = screened(net, branches="all", check=["branches"])
    assert flows.converged[0].tolist() == (~listed.splits).tolist()
    parallel = np.flatnonzero(net.line.duplicated(["from_bus", "to_bus"]))[:2]
    chosen = {*range(0, len(listed.names), step), *parallel, len(listed.names) - 2} - {*np.flatnonzero(listed.splits)}
    assert max(difference_from_runpp(net, listed.names[k], flows.watched[0, :, k]) for k in chosen) < 1e-5


def test_the_slack_may_trip_and_its_bus_then_lets_its_voltage_go():
    net = pandapower.networks.case30()
    _, flows = screened(net, units=["G1"], check=["voltages"])
    net.ext_grid["in_service"], net.gen["slack"] = False, net.gen.index == net.gen.max_p_mw.idxmax()
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert flows.watched[0, :, 0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert flows.p_mw[0, :, 0] == pytest.approx([0, *net.res_gen.p_mw], abs=1e-5)


@pytest.mark.parametrize(("balancing", "reactive"), [("slack", "check"), ("shared", "switch"), ("reserves", "switch")])
@pytest.mark.parametrize("name", ["case24_ieee_rts", "case30_as"])
def test_both_engines_agree_on_several_outages_at_once(name, balancing, reactive):
    settings = {"outages": {"units": "all", "branches": "all"}, "constraints.reactive": reactive}
    loaded = pglib.scenario(name, {**settings, "reliability.balancing": balancing, "system.load_factor": 0.85})
    problem, rng = loaded.problem, np.random.default_rng(1)
    units = np.zeros((len(problem.fleet), 3), dtype=bool)
    units[problem.fleet.slack, 0] = units[[1, -1], 1] = True
    trips = replace(problem.security.trips, units=units, branches=np.array([[-1, 3, 6], [-1, -1, 20]]))
    asked = problem.decisions.set_points(problem.even_dispatch[None]), rng.normal(problem.undisturbed(3), 0.01), trips
    ours, theirs = problem.after.engine.solve(*asked), loaded.load_flow.reference(loaded.outages.watch).solve(*asked)
    assert ours[1].converged.all() and not ours[1].p_mw[0][units].any()
    assert largest_difference(ours, theirs) < 1e-4


def test_two_branches_that_split_the_network_together_are_found_from_the_graph():
    problem = pglib.scenario("case5_pjm", {"outages.branches": "all"}).problem
    number = {name: k for k, name in enumerate(problem.security.names)}
    pairs = np.array([[number["1-2"], number["2-3"]], [number["1-2"], number["1-4"]]]).T
    trips = replace(problem.security.trips[:2], branches=pairs)
    assert problem.network.topology.breakers.splits(trips).tolist() == [True, False]


def test_an_outage_does_not_depend_on_those_beside_it():
    problem = pglib.scenario("case30_as", {"outages": {"branches": "all", "units": "all"}}).problem
    trips, order = problem.security.trips, np.random.default_rng(0).permutation(len(problem.security.trips))
    first, second = (
        problem.solve(problem.even_dispatch[None], problem.undisturbed(len(own)), own)[1]
        for own in (trips, trips[order])
    )
    assert np.array_equal(first.watched[..., order], second.watched)


def test_an_outage_does_not_depend_on_the_dispatch_before():
    problem, fresh = (pglib.scenario("case30_as", {"outages": {"branches": "all"}}).problem for _ in range(2))
    given, other = (problem.undisturbed(len(problem.security.trips)), problem.security.trips), problem.even_dispatch
    lower = other * np.where(np.arange(len(other)) == len(other) - 1, 0.98, 1.0)
    before, after = (problem.solve(own[None], *given)[1].watched for own in (other, lower))
    assert np.array_equal(after, fresh.solve(lower[None], *given)[1].watched)
    assert not np.array_equal(after, before)
