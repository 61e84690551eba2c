"""The refine step on fleets with valve points, breakpoints and zones, with next to no search before it."""

from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import scenario

import eedsim
from eedsim.scenario.shipped import FOLDER

NO_SEARCH = {"search.population": 4, "search.generations": 1}
VALVE40 = pd.read_csv(FOLDER / "valve40" / "units.csv")


def front(name, changes=None):
    return eedsim.run(scenario(name, {**NO_SEARCH, **(changes or {})}), executor="inline").front


def least_cost(name, changes=None):
    [best] = front(name, {"objectives.minimize": ["cost"], **(changes or {})}).itertuples()
    assert best.feasible
    return best.cost_objective


def cost_of(units, p_mw):
    """(dispatches, units) → (dispatches,); infinite outside the limits and inside a zone."""
    u = {name: column.to_numpy() for name, column in units.items()}
    cost = u["cost_const"] + u["cost_linear"] * p_mw + u["cost_quadratic"] * p_mw**2
    cost += abs(u["valve_amplitude"] * np.sin(u["valve_frequency"] * (u["p_min_mw"] - p_mw)))
    barred = (p_mw < u["p_min_mw"]) | (p_mw > u["p_max_mw"])
    barred |= (u.get("zone_low", 0) < p_mw) & (p_mw < u.get("zone_high", 0))
    return np.where(barred | np.isnan(p_mw), np.inf, cost).sum(axis=1)


def exhaustive(units, b, demand_mw):
    """Every unit in turn balances all combinations of the others' corners, and of a grid for smooth ones."""
    rests = []
    for u in units.itertuples():
        step_mw = np.pi / u.valve_frequency if u.valve_amplitude else 1.0
        rests.append([*np.arange(u.p_min_mw, u.p_max_mw, step_mw), u.p_max_mw, u.zone_low, u.zone_high])
    best = np.inf
    for k in range(len(units)):
        p_mw = np.array(list(product(*rests[:k], [0.0], *rests[k + 1 :])))
        linear, constant = 1 - 2 * p_mw @ b[k], demand_mw + ((p_mw @ b) * p_mw).sum(axis=1) - p_mw.sum(axis=1)
        p_mw[:, k] = 2 * constant / (linear + np.sqrt(linear**2 - 4 * b[k, k] * constant))
        best = min(best, cost_of(units, p_mw).min())
    return best


def random_system(seed, loss):
    """Five units, of which the first is smooth and some have a zone."""
    rng = np.random.default_rng(seed)
    units = VALVE40.sample(5, random_state=rng, ignore_index=True).filter(regex="name|p_m|cost|valve")
    units.loc[0, "valve_amplitude"] = 0
    span = units.p_max_mw - units.p_min_mw
    units["zone_low"] = (units.p_min_mw + span * rng.uniform(0.1, 0.6, 5)).round()
    units["zone_high"] = units.zone_low + (span * 0.2).round()
    root = rng.uniform(-0.3, 1, (5, 5))
    b = loss * (root @ root.T + np.eye(5)) / 5
    return units, b, float(units.p_min_mw.sum() + rng.uniform(0.1, 0.8) * span.sum()), rng.choice(units.name)


@pytest.mark.parametrize("loss", [0, 1e-4])
@pytest.mark.parametrize("seed", range(6))
def test_mixed_fleets_with_any_slack_match_an_exhaustive_search(seed, loss):
    units, b, demand_mw, slack = random_system(seed, loss)
    zones = units.zone_low.astype(str) + "-" + units.zone_high.astype(str)
    changes = {
        "system.units": units.drop(columns=["zone_low", "zone_high"]).assign(prohibited_zones=zones),
        "system.b_matrix": pd.DataFrame(b, columns=units.name).assign(row=units.name)[["row", *units.name]],
        "system.demand_mw": demand_mw,
        "system.slack": str(slack),
    }
    assert least_cost("gaing6", changes) == pytest.approx(exhaustive(units, b, demand_mw), rel=1e-5)


def test_the_better_end_of_a_ripple_is_found_after_a_descent_to_the_worse():
    units = VALVE40.iloc[[5, 30, 31, 18, 34]].assign(
        cost_linear=[8.05, 6.43, 6.97, 7.97, 9.58], valve_amplitude=[100, 0, 0, 0, 0]
    )
    by_hand = cost_of(units, np.array([[68, 190, 190, 261, 124]]))[0]
    assert least_cost("valve40", {"system.units": units, "system.demand_mw": 833, "system.slack": "G19"}) <= by_hand


def test_a_doubled_fleet_does_better_than_twice_the_optimum():
    twice = pd.concat([VALVE40] * 2).drop(columns="name")
    assert least_cost("valve40", {"system.units": twice, "system.demand_mw": 21_000}) < 2 * 121_412.54 - 10


@pytest.mark.parametrize("limit", ["p_min_mw", "p_max_mw"])
def test_a_demand_that_leaves_no_choice_is_met(limit):
    units = pd.read_csv(FOLDER / "valve13" / "units.csv")
    only = cost_of(units, units[limit].to_numpy(float)[None])[0]
    assert least_cost("valve13", {"system.demand_mw": float(units[limit].sum())}) == pytest.approx(only)


def test_no_dispatch_on_a_fine_grid_dominates_a_point_of_the_front():
    units = VALVE40.iloc[[6, 16, 30]]
    points = front("valve40", {"system.units": units, "system.demand_mw": 720, "search.points": 10})
    others = np.array(list(product(np.linspace(220, 500, 400), np.linspace(60, 190, 200))))
    p_mw = np.column_stack([720 - others.sum(axis=1), others])
    const, linear, quadratic, amplitude, rate = units.filter(like="emission").to_numpy().T
    emission = (const + linear * p_mw + quadratic * p_mw**2 + amplitude * np.exp(rate * p_mw)).sum(axis=1)
    cost = cost_of(units, p_mw)
    assert len(points) >= 5
    for point in points.itertuples():
        assert not ((cost < point.cost - 0.01) & (emission < point.emission - 0.01)).any()


@pytest.mark.parametrize("seed", range(3))
def test_piecewise_linear_costs_reach_the_optimum_of_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    widths_mw, slopes = rng.uniform(10, 40, (12, 4)), np.sort(rng.uniform(10, 50, (12, 4)))
    demand_mw = rng.uniform(0.3, 0.7) * widths_mw.sum()
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_load(net, bus, demand_mw)
    for unit, ends in enumerate(np.cumsum(widths_mw, axis=1)):
        gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=ends[-1], slack=unit == 0, controllable=True)
        pp.create_pwl_cost(
            net, gen, "gen", np.column_stack([ends - widths_mw[unit], ends, slopes[unit]]).round(12).tolist()
        )
    settings = {"format": 1, "system": {"network": net, "losses": "none"}}
    bounds = [(0, width) for width in widths_mw.ravel()]
    optimum = linprog(slopes.ravel(), A_eq=np.ones((1, 48)), b_eq=[demand_mw], bounds=bounds).fun
    assert least_cost(settings) == pytest.approx(optimum, rel=1e-8)


def test_on_ac_load_flows_no_combination_of_valve_points_is_cheaper():
    units = pd.read_csv(FOLDER / "ieee30" / "units.csv").assign(valve_amplitude=15, valve_frequency=0.13)
    changes = {"system.units": units}
    rests = [[*np.arange(u.p_min_mw, u.p_max_mw, np.pi / 0.13), u.p_max_mw] for u in units[1:].itertuples()]
    nominal, _ = scenario("ieee30-d2", changes).problem.solve(np.array(list(product([0], *rests))))
    assert least_cost("ieee30-d2", changes) <= cost_of(units, nominal.p_mw[..., 0]).min() + 1e-6


@pytest.mark.parametrize("source", ["loads", "generation"])
def test_a_slight_uncertainty_leaves_the_best_valley_the_best(source):
    changes = {f"uncertainty.{source}": {"sd": 1e-4}, "objectives.sigmas": 0, "validation.samples": 512}
    assert least_cost("valve13", changes) == pytest.approx(17_963.83, abs=3)


@pytest.mark.parametrize("name", ["gaing6", "valve13"])
def test_zones_and_valve_points_go_with_a_reliability_target(name):
    changes = {
        "uncertainty.loads": {"sd": 0.02},
        "reliability.target": 0.95,
        "search.refine_samples": 256,
        "validation.samples": 2000,
    }
    [refined] = front(name, changes).itertuples()
    [searched] = front(
        name, {**changes, "search.refine": False, "search.population": 30, "search.generations": 30}
    ).itertuples()
    assert refined.feasible
    assert refined.cost_objective < searched.cost_objective * (1 + 1e-5)  # each was tuned to a sample of its own
