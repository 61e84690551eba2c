import numpy as np
import pytest
from scipy import stats

from eedsim.model.distributions import Scatter
from eedsim.model.sampling import PAGE, Purpose, SampleSet, draw_page


def draw(scatter, size=40 * PAGE, sampler="random", **sources):
    sample = SampleSet(seed=3, size=size, sampler=sampler)
    return np.hstack([draw_page({"loads": scatter, **sources}, sample, page)["loads"] for page in sample.pages])


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("normal", stats.norm(1, 0.2)),
        ("uniform", stats.uniform(1 - 0.2 * 3**0.5, 0.4 * 3**0.5)),
        ("lognormal", stats.lognorm(np.log(1.04) ** 0.5, scale=1.04**-0.5)),
    ],
)
@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_factors_follow_their_law_with_mean_one_and_the_given_sd(distribution, law, sampler):
    [factors] = draw(Scatter(np.array([0.2]), distribution), sampler=sampler)
    assert (law.mean(), law.std()) == pytest.approx((1, 0.2))
    assert stats.kstest(factors, law.cdf).pvalue > 0.01


def test_truncation_redraws_and_does_not_clip():
    [factors] = draw(Scatter(np.array([0.1]), truncate=2))
    assert stats.kstest(factors, stats.truncnorm(-2, 2, 1, 0.1).cdf).pvalue > 0.01
    assert 0.8 < factors.min() < factors.max() < 1.2


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
def test_quantities_keep_their_own_sd_at_the_given_correlation(correlation):
    factors = draw(Scatter(np.array([0.1, 0.2, 0.05]), correlation=correlation))
    assert factors.std(axis=1) == pytest.approx([0.1, 0.2, 0.05], rel=0.02)
    assert np.corrcoef(factors)[np.triu_indices(3, 1)] == pytest.approx(correlation, abs=0.02)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_an_instance_depends_on_its_index_and_not_on_the_sample_size(sampler):
    scatter = Scatter(np.full(4, 0.1))
    assert np.array_equal(draw(scatter, 700, sampler), draw(scatter, 2000, sampler)[:, :700])


def test_another_source_leaves_the_draws_of_the_loads_alone():
    scatter = Scatter(np.full(4, 0.1))
    assert np.array_equal(draw(scatter, 100), draw(scatter, 100, cost=scatter))


def test_samples_for_different_purposes_are_independent():
    sources = {"loads": Scatter(np.array([0.1]))}
    pages = [draw_page(sources, SampleSet(1, purpose, PAGE), 0)["loads"][0] for purpose in Purpose]
    assert abs(np.corrcoef(pages)[np.triu_indices(len(Purpose), 1)]).max() < 0.15


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_designed_samples_put_one_instance_in_each_stratum(sampler):
    factors = draw(Scatter(np.full(3, 0.1)), 64, sampler)
    strata = np.sort((stats.norm(1, 0.1).cdf(factors) * 64).astype(int))
    assert (strata == np.arange(64)).all()
