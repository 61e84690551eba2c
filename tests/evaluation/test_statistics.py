import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import scenario

import eedsim
from eedsim.evaluation.chunks import cut, pool, tally
from eedsim.evaluation.evaluator import Evaluator
from eedsim.evaluation.statistics import lower_bound
from eedsim.model.sampling import SampleSet

MIDDLE = pd.DataFrame([{"p_G2_mw": 38.85, "p_G3_mw": 56.45, "p_G4_mw": 65.70, "p_G5_mw": 54.41, "p_G6_mw": 43.98}])
SAMPLES = 200_000

LINEAR = pd.DataFrame(
    {
        "name": ["A", "B", "C"],
        "p_min_mw": [40, 0, 0],
        "p_max_mw": [85, 200, 200],
        "cost_linear": [30.0, 20.0, 10.0],
        "participation": [2, 1, 1],
    }
)


def evaluated(source, dispatch):
    return eedsim.evaluate(source, dispatch, executor="inline")


def linear(uncertainty, **sections):
    """A balances 200 MW against B at 60 and C at 80, so it is planned at 60."""
    system = {"units": LINEAR, "demand_mw": 200}
    source = {"system": system, "uncertainty": uncertainty, "validation": {"samples": SAMPLES}, **sections}
    return evaluated(source, pd.DataFrame([{"p_B_mw": 60, "p_C_mw": 80}]))


def assert_normal(row, mean, sd):
    assert row["cost_mean"] == pytest.approx(mean, abs=4 * sd / SAMPLES**0.5)
    assert row["cost_sd"] == pytest.approx(sd, rel=4 / (2 * SAMPLES) ** 0.5)


@pytest.mark.parametrize(("criterion", "low", "high"), [("limits", 40, 85), ("band", 48, 72)])
def test_mean_sd_and_r_match_their_closed_forms(criterion, low, high):
    result = linear({"generation": {"sd": 0.1}, "loads": {"sd": 0.05}}, reliability={"criterion": criterion})
    row, slack = result.front.iloc[0], stats.norm(60, np.linalg.norm([6, 8, 10]))
    assert_normal(row, 3800, np.linalg.norm([(20 - 30) * 6, (10 - 30) * 8, 30 * 10]))
    assert row["reliability"] == pytest.approx(slack.cdf(high) - slack.cdf(low), abs=0.004)
    assert row["cost_objective"] == pytest.approx(row["cost_mean"] + 2 * row["cost_sd"])
    rates = result.limits.set_index("side")["failure_rate"]
    assert (rates["below"], rates["above"]) == pytest.approx((slack.cdf(low), slack.sf(high)), abs=0.004)


def test_shared_balancing_splits_the_imbalance_by_participation():
    row = linear({"loads": {"sd": 0.1}}, reliability={"balancing": "shared"}).front.iloc[0]
    assert_normal(row, 3800, (0.5 * 30 + 0.25 * 20 + 0.25 * 10) * 20)
    assert row["reliability"] == pytest.approx(stats.norm.cdf(2.5) - stats.norm.cdf(-2), abs=0.002)


def test_each_units_coefficients_are_drawn_with_its_own_sd():
    row = linear({"cost": {"sd": 0.1, "sd_of": {"c": 0.3, "B": 0}}}).front.iloc[0]
    assert_normal(row, 3800, np.linalg.norm([0.1 * 1800, 0.3 * 800]))
    assert row["reliability"] == 1


def test_the_standard_error_shrinks_with_the_searchs_sample():
    row = linear({"samples": 25, "loads": {"sd": 0.1}}, objectives={"spread": "standard-error"}).front.iloc[0]
    assert row["cost_objective"] == pytest.approx(row["cost_mean"] + 2 * row["cost_sd"] / 5)


def test_wind_and_correlated_loads_scatter_the_slack_as_they_should():
    import pandapower as pp

    net = pp.create_empty_network()
    first, second = pp.create_bus(net, 110), pp.create_bus(net, 110)
    pp.create_line(net, first, second, 1, "149-AL1/24-ST1A 110.0")
    pp.create_poly_cost(net, pp.create_ext_grid(net, first, min_p_mw=0, max_p_mw=200), "ext_grid", cp1_eur_per_mw=1)
    pp.create_loads(net, [first, second], p_mw=[60, 40])
    pp.create_sgen(net, second, p_mw=30, name="Wind")
    uncertainty = {"loads": {"sd": 0.1, "sd_of": {"1": 0.2}, "correlation": 0.5}, "sgen": {"sd_of": {"wind": 0.3}}}
    source = {
        "system": {"network": net, "losses": "none"},
        "uncertainty": uncertainty,
        "validation": {"samples": SAMPLES},
    }
    assert_normal(evaluated(source, None).front.iloc[0], 70, (6**2 + 8**2 + 2 * 0.5 * 6 * 8 + 9**2) ** 0.5)


@pytest.mark.parametrize(
    ("name", "cost", "emission", "within_limits", "within_band"),
    [
        ("ieee30-s1", (620.60, 5.22), (0.20067, 0.00310), 0.971, 0.387),
        ("ieee30-s2", (622.00, 28.99), (0.20149, 0.00419), 0.859, 0.275),
        ("ieee30-s3", (622.08, 35.10), (0.20159, 0.01379), 0.859, 0.275),
    ],
)
def test_the_reference_statistics_are_reproduced(name, cost, emission, within_limits, within_band):
    for criterion, reliability in [("limits", within_limits), ("band", within_band)]:
        loaded = scenario(name, {"validation.samples": SAMPLES, "reliability.criterion": criterion})
        row = evaluated(loaded, MIDDLE).front.iloc[0]
        assert row["reliability"] == pytest.approx(reliability, abs=0.004)
    for quantity, (mean, sd) in [("cost", cost), ("emission", emission)]:
        assert row[f"{quantity}_mean"] == pytest.approx(mean, abs=0.012 * sd)
        assert row[f"{quantity}_sd"] == pytest.approx(sd, rel=0.012)


def test_an_instance_that_diverges_counts_against_r_and_spoils_no_mean():
    heavy = {"system.demand_mw": 480, "uncertainty.loads": {"sd": 0.6, "correlation": 1}, "validation.samples": 1000}
    result = evaluated(scenario("ieee30-s3", heavy), MIDDLE)
    row = result.front.iloc[0]
    assert row["diverged"] == result.summary["diverged"] > 10
    assert row["reliability"] <= 1 - row["diverged"] / 1000
    assert row.notna().all()


@pytest.mark.parametrize("name", ["ieee30-secure", "ieee30-b-matrix"])
def test_statistics_do_not_depend_on_how_the_work_is_cut(name):
    problem = scenario(name, {"uncertainty.loads": {"sd": 0.1}}).problem
    p_mw = np.random.default_rng(0).uniform(5, 60, (7, 6))
    sample = SampleSet(size=1300)

    def statistics(workers):
        groups = cut(p_mw, sample, True, workers)
        return vars(pool([[tally(Evaluator(problem), chunk) for chunk in group] for group in groups], sample))

    whole = statistics(1)
    for workers in (2, 5, 64):
        np.testing.assert_equal(statistics(workers), whole)


def test_one_dispatchs_large_sample_fans_out():
    [chunks] = cut(np.zeros((1, 6)), SampleSet(size=10_000), False, workers=8)
    assert len(chunks) >= 8


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (9600, 10_000), (50, 50)])
def test_the_lower_bound_is_clopper_and_pearsons(successes, trials):
    interval = stats.binomtest(successes, trials, alternative="greater").proportion_ci(0.95, "exact")
    assert lower_bound(np.array(successes), trials, 0.95) == pytest.approx(interval.low)


def test_r_is_counted_on_the_same_random_instances_when_no_coefficients_are_drawn():
    evaluator, sample = Evaluator(scenario("ieee30-s3").problem), SampleSet(size=64)
    whole, lean = evaluator.page(sample, 0), evaluator.without_curves.page(sample, 0)

    assert set(evaluator.without_curves.problem.sources) == {"generation", "loads"}
    assert np.array_equal(whole.disturbances, lean.disturbances)
