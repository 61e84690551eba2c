"""Chance constraints, against another load flow's count and against closed forms."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy import optimize, stats
from support import scenario

import eedsim
from benchmarks import pglib


@pytest.mark.parametrize("participation", [False, True])
@pytest.mark.parametrize("name", pglib.PLAIN_MARGINS)
def test_pglib_cases_keep_the_target_for_no_more_than_plain_margins_cost(name, participation):
    result = eedsim.run(pglib.scenario(name, pglib.uncertain(0.02, participation)), executor="inline")
    again = pglib.recounted(name, result, 4000)
    assert result.compromise["solver_status"] == "converged"
    assert 0.95 <= again.reliability < 0.98
    assert again.mean_cost == pytest.approx(result.compromise["cost_mean"], rel=1e-3)
    assert result.compromise["cost_mean"] <= pglib.PLAIN_MARGINS[name][participation] * 1.0005


def test_under_switch_another_load_flow_counts_the_same():
    result = eedsim.run(pglib.scenario("case39_epri", pglib.uncertain(0.03, True, "switch")), executor="inline")
    assert result.compromise["reliability_lower"] >= 0.95
    assert pglib.recounted("case39_epri", result, 600).reliability == pytest.approx(0.965, abs=0.02)


@pytest.mark.parametrize(("distribution", "sd"), [("lognormal", 0.5), ("uniform", 0.3)])
def test_a_margin_is_the_quantile_of_a_skewed_or_bounded_scatter(distribution, sd):
    units = pd.DataFrame({"p_min_mw": [-500, 0], "p_max_mw": [150, 500], "cost_linear": [10, 20]})
    settings = {
        "system": {"units": units, "demand_mw": 100},
        "uncertainty": {"loads": {"sd": sd, "distribution": distribution}},
        "reliability": {"target": 0.99},
        "search": {"method": "local"},
        "validation": {"samples": 200_000},
    }
    best = eedsim.run(settings, executor="inline").compromise
    spread = np.sqrt(np.log1p(sd**2))
    law = {
        "lognormal": stats.lognorm(spread, scale=np.exp(-(spread**2) / 2)),
        "uniform": stats.uniform(1 - 3**0.5 * sd, 12**0.5 * sd),
    }
    assert 0.99 < law[distribution].cdf((150 + best["p_G2_mw"]) / 100) < 0.9925


def test_the_dearer_limit_gets_more_of_the_risk():
    """Two towns, each behind its own line, each with a dear unit. Their loads are independent."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_ext_grid(net, pp.create_bus(net, 110), min_p_mw=-1000, max_p_mw=1000)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=10)
    premiums = np.array([100.0, 2.0])
    for premium in premiums:
        town = pp.create_bus(net, 110)
        pp.create_impedance(net, 0, town, 0, 1e-3, 100)
        pp.create_load(net, town, p_mw=100)
        unit = pp.create_sgen(net, town, 0, controllable=True, min_p_mw=0, max_p_mw=100)
        pp.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=10 + premium)
    net.impedance["rating_mva"] = 80.0
    settings = {
        "uncertainty": {"loads": {"sd": 0.1}},
        "reliability": {"target": 0.9},
        "constraints": {"branches": True},
    }
    extra = {"search": {"method": "local"}, "validation": {"samples": 50_000}, "objectives": {"sigmas": 0}}
    best = eedsim.run({"system": {"network": net}, **settings, **extra}, executor="inline").compromise
    ours = (best[["p_G2_mw", "p_G3_mw"]].to_numpy(float) - 20) / 10
    same_risk = {"type": "eq", "fun": lambda index: stats.norm.logcdf(index).sum() - stats.norm.logcdf(ours).sum()}
    exact = optimize.minimize(lambda index: premiums @ index / 100, [2, 2], constraints=same_risk).x
    assert exact[1] > exact[0] + 1
    assert ours == pytest.approx(exact, abs=0.15)
    assert premiums @ ours == pytest.approx(premiums @ exact, rel=2e-3)


def test_units_at_their_limits_take_no_part_in_the_imbalance():
    units = pd.DataFrame({"p_min_mw": 0, "p_max_mw": 100, "cost_linear": [10, 20, 30]})
    settings = {"uncertainty": {"loads": {"sd": 0.05}}, "reliability": {"target": 0.95}, "search": {"method": "local"}}
    settings["objectives"] = {"sigmas": 0}
    result = eedsim.run(
        {"system": {"units": units, "demand_mw": 150}, "controls": {"participation": True}, **settings},
        executor="inline",
    )
    assert result.compromise.filter(like="participation_").tolist() == pytest.approx([0, 1, 0], abs=1e-3)
    assert result.compromise["cost"] == pytest.approx(2000, abs=0.1)


def test_free_participation_pays_where_outputs_and_coefficients_are_uncertain_too():
    overrides = {"search.method": "local", "objectives.minimize": ["cost"]}
    fixed, free = (
        eedsim.run(scenario("ieee30-secure", {**overrides, "controls.participation": on}), executor="inline").compromise
        for on in (False, True)
    )
    assert free["solver_status"] == "converged"
    assert free["cost_objective"] < fixed["cost_objective"] - 0.3


def test_the_shipped_118_bus_study_is_held_back_by_the_network():
    overrides = {"search.method": "local", "objectives.minimize": ["cost"], "validation.samples": 4000}
    result = eedsim.run(scenario("ieee118-limits", overrides), executor="inline")
    assert result.compromise["solver_status"] == "converged"
    assert {"pu", "Mvar"} <= set(result.limits.query("shadow_price > 0")["unit"])
