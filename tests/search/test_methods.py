"""What every method promises."""

from dataclasses import fields
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from support import scenario

import eedsim
from benchmarks import pglib
from eedsim.execution.executor import InlineExecutor
from eedsim.execution.runner import Runner
from eedsim.model.sampling import SampleSet
from eedsim.scenario.coherence import METHOD_KEYS
from eedsim.scenario.schema import Search
from eedsim.scenario.shipped import FOLDER
from eedsim.search.landscape import Landscape
from eedsim.search.methods import options_for

METHODS = [method for method in get_args(Search.model_fields["method"].annotation) if method != "local"]
FRONT_FINDERS = [method for method in METHODS if method != "pso"]
D1_ENDS = [600.1114, 0.194203]
TINY = {"search.population": 3, "search.generations": 4}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def plain(name, method, overrides=None):
    one = {"objectives.minimize": ["cost"]} if method == "pso" else {}
    settings = {"search.method": method, "search.refine": False, **one, **(overrides or {})}
    return eedsim.run(scenario(name, settings), executor="inline")


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("method", FRONT_FINDERS)
def test_with_its_papers_settings_a_method_finds_both_ends_of_d1(method, seed):
    front = plain("ieee30-d1", method, {"search.seed": seed}).front
    assert front[["cost", "emission"]].min().tolist() == pytest.approx(D1_ENDS, rel=1e-3)
    assert 20 <= len(front) <= 50
    assert np.diff(front["cost"]).max() < 0.3 * np.ptp(front["cost"])


@pytest.mark.parametrize(("objective", "least"), list(zip(["cost", "emission"], D1_ENDS, strict=True)))
def test_pso_finds_the_optimum_that_its_paper_prints(objective, least):
    [found] = plain("ieee30-d1", "pso", {"objectives.minimize": [objective]}).front[objective]
    assert found == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_the_front(method):
    first, again, other = (plain("ieee30-d1", method, {**TINY, "search.seed": seed}).front for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("generations", [1, 3])
@pytest.mark.parametrize("method", METHODS)
def test_the_smallest_population_reports_each_generation(method, generations):
    result = plain("ieee30-d1", method, {"search.population": 2, "search.generations": generations})
    assert result.history["generation"].tolist() == list(range(1, generations + 1))
    assert result.front["feasible"].all()


@pytest.mark.parametrize("method", METHODS)
def test_one_objective_with_zones_ramps_and_losses_comes_near_its_optimum(method):
    [cost] = plain("gaing6", method, {"search.generations": 30}).front["cost"]
    assert 15_449.89 < cost < 15_449.90 * 1.002


@pytest.mark.parametrize("method", FRONT_FINDERS)
def test_three_objectives_give_a_front_whose_ends_differ(method):
    three = {"objectives.minimize": ["cost", "emission", "loss"], "search.generations": 15}
    front = plain("ieee30-b-matrix", method, three).front
    assert front[["cost", "emission", "loss_mw"]].idxmin().nunique() == 3
    assert len(front) <= 50


@pytest.mark.parametrize("method", METHODS)
def test_the_refine_step_finishes_what_any_method_began(method):
    front = plain("ieee30-d1", method, {**TINY, "search.refine": True}).front
    assert front["cost"].min() == pytest.approx(D1_ENDS[0], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_when_nothing_is_feasible_a_method_offers_its_nearest_miss(method):
    hopeless = {"uncertainty.loads": {"sd": 0.5}, "reliability.target": 0.99, "validation.samples": 500}
    result = plain("ieee30-d1", method, {**TINY, **hopeless})
    assert result.summary["status"] == "infeasible"
    assert result.history["least_violation"].is_monotonic_decreasing


@pytest.mark.parametrize("method", [method for method in METHODS if "points" in METHOD_KEYS[method]])
def test_points_bounds_what_a_method_offers(method):
    assert 4 <= len(plain("ieee30-d1", method, {"search.generations": 30, "search.points": 7}).front) <= 7


@pytest.mark.parametrize("method", METHODS)
def test_the_keys_that_a_method_accepts_are_those_that_it_reads(method):
    read = {field.name for field in fields(options_for(Search(method=method)))}
    assert read == METHOD_KEYS[method]
    assert read <= set(Search.model_fields)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"search.method": "pso"}, r'search.method: "pso" minimises one objective, and there are 2'),
        ({"search.method": "mopso", "search.crossover": 0.5}, r'search.crossover: "mopso" does not use it.*"nsga2"'),
        ({"search.method": "weighted-sum", "search.points": 500, "search.population": 500}, r"over 10,000 in all"),
        ({"search.method": "local", "search.population": 9}, r'search.population: "local" does not use it'),
        ({"search.method": "local", "search.refine": False}, r"search.refine: .* the refine step alone"),
        ({"search.refine": False, "search.points": 9}, r"search.points: .* without search.refine"),
        ({"search.method": "tr-pso", "search.reference_points": [[600]]}, r"point 1 .* each of: cost, emission"),
    ],
)
def test_settings_that_do_not_suit_the_method_are_refused_on_loading(overrides, message):
    with pytest.raises(eedsim.InputError, match=message):
        scenario("ieee30-d1", overrides)


@pytest.fixture(scope="module")
def forty_units():
    """The least cost of a smooth fleet, and how far above it the best of 20,000 random draws lies."""
    units = pd.read_csv(FOLDER / "valve40/units.csv").filter(regex="^(?!valve)")
    changes = {"system.units": units, "objectives.minimize": ["cost"]}
    loaded = scenario("valve40", {**changes, "search.method": "local"})
    optimum = eedsim.run(loaded).compromise["cost"]
    landscape = Landscape(
        Runner(loaded.problem, InlineExecutor()), SampleSet(), np.random.default_rng(0), np.empty((0, 40))
    )
    return units, optimum, landscape.evaluate(landscape.first_generation(20_000)).objectives.min() - optimum


@pytest.mark.parametrize("method", METHODS)
def test_a_method_does_far_better_than_random_draws(forty_units, method):
    units, optimum, by_chance = forty_units
    own = {"nsga": {"search.generations": 100}, "tr-pso": {"search.trust_steps": 0}}.get(method, {})
    settings = {"system.units": units, **own}
    assert plain("valve40", method, settings).front["cost"].min() - optimum < 0.6 * by_chance


@pytest.mark.parametrize("method", METHODS)
def test_a_method_moves_every_control(method):
    settings = {"search.method": method, "search.refine": False, "search.population": 10, "search.generations": 5}
    overrides = {
        **pglib.uncertain(0.02, True, "switch"),
        "reliability.target": 0.5,
        "validation.samples": 500,
        **settings,
    }
    result = eedsim.run(pglib.scenario("case5_pjm", overrides), executor="inline")
    best = result.front.iloc[0]
    assert result.summary["audit"]["passed"]
    assert best["found_by"] == method
    assert best.filter(like="participation_").sum() == pytest.approx(1)
    assert best["participation_G1"] != pytest.approx(result.summary["units"][0]["share"])
    assert best["vm_G1_pu"] == best["vm_G2_pu"] != 1


def test_the_local_method_needs_no_population():
    result = eedsim.run(scenario("ieee30-d1", {"search.method": "local", "search.points": 5}))
    assert result.history.empty
    assert result.front["found_by"].tolist() == ["ipopt"] * 5
    assert result.front[["cost", "emission"]].min().tolist() == pytest.approx(D1_ENDS, rel=1e-6)
