"""Fixtures: small real results, made once. All but `unsolved` do without a network, which keeps them quick."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import BRIEF, scenario

import eedsim

UNCERTAIN = {"uncertainty.generation.sd": 0.1, "uncertainty.cost.sd": 0.1, "uncertainty.emission.sd": 0.1}
MARKUP = [
    "</script><img src=x onerror=alert(1)>",
    '<a href="x">link</a> <b>b</b>',
    "=1+1 \"double\" 'single'",
    "%{x} &amp; {{ 7 * 7 }} <extra>",
]


def study(overrides):
    return eedsim.run(scenario("ieee30-d1", overrides, brief=True), executor="inline")


def made_up_units(names):
    k = np.arange(len(names))
    limits = {"name": names, "p_min_mw": 10.0, "p_max_mw": 100.0}
    cost = {"cost_const": 10.0, "cost_linear": 10.0 + k, "cost_quadratic": 0.1}
    emission = {"emission_const": 0.0, "emission_linear": 30.0 - k, "emission_quadratic": 0.1}
    return pd.DataFrame({**limits, **cost, **emission})


@pytest.fixture(scope="session")
def deterministic():
    return study({})


@pytest.fixture(scope="session")
def stochastic():
    return study({**UNCERTAIN, "name": "risky", "reliability.target": 0.8})


@pytest.fixture(scope="session")
def infeasible():
    return study({**UNCERTAIN, "name": "hopeless", "reliability.target": 0.95, "reliability.criterion": "band"})


@pytest.fixture(scope="session")
def three_objectives():
    return study({**UNCERTAIN, "objectives.minimize": ["cost", "emission", "unreliability"], "search.refine": False})


@pytest.fixture(scope="session")
def cost_only():
    units = made_up_units(["A", "B", "C"]).filter(regex="^(?!emission)")
    return study({"system.units": units, "system.demand_mw": 150.0})


@pytest.fixture(scope="session")
def large_fleet():
    units = made_up_units([*MARKUP, *(f"U{k}" for k in range(20))])
    system = {"system.units": units, "system.demand_mw": 1300.0, "system.emission_unit": "kg/h"}
    return study({**system, "search.refine": False})


@pytest.fixture(scope="session")
def hostile():
    words = {"name": MARKUP[0], "description": MARKUP[1], "system.emission_unit": "<i>t</i>%{y}"}
    return study({**UNCERTAIN, **words, "system.units": made_up_units(MARKUP), "system.demand_mw": 220.0})


@pytest.fixture(scope="session")
def unsolved():
    """An evaluation of three rows: a sound one, one that overloads the slack, and one whose load flow fails."""
    sound = {"p_G2_mw": 38.85, "p_G3_mw": 56.45, "p_G4_mw": 65.7, "p_G5_mw": 54.41, "p_G6_mw": 43.98}
    given = pd.DataFrame([sound, {**sound, "p_G4_mw": 20.0}, {**sound, "p_G2_mw": 9000.0}])
    return eedsim.evaluate(scenario("ieee30-s3", BRIEF), given, executor="inline")


@pytest.fixture(scope="session")
def one_row():
    given = pd.DataFrame([{f"p_G{k}_mw": 51.0 for k in range(2, 7)}])
    return eedsim.evaluate(scenario("ieee30-d1", {**UNCERTAIN, "reliability.target": 0.8}), given, executor="inline")


@pytest.fixture(scope="session")
def failed_audit(stochastic):
    audit = {"passed": False, "dispatches": 3, "load_flows": 15, "largest_difference": 0.5, "tolerance": 1e-4}
    return replace(stochastic, summary={**stochastic.summary, "name": "doubtful", "status": "failed", "audit": audit})
