import numpy as np
import pytest
from scipy import stats

import ibm
from ibm import InputError, Scenario
from tests.ibm.agreement import ALPHA, fits_masses


def environment(steps=1, replicates=50_000, **parameters):
    """Food and survival, by run and step, for a population that cannot die out."""
    immortal = {"f_min": 0, "b_max": 0, "adult_mortality": 0, "noise": "both"}
    scenario = Scenario(**immortal | parameters)
    rows = ibm.simulate(scenario, steps=steps, replicates=replicates, seed=1)
    return (rows[name].to_numpy().reshape(-1, steps) for name in ("food", "survival"))


@pytest.mark.parametrize("autocorrelation", [0, 0.8])
def test_uniform_noise_spans_its_range_and_food_is_rounded_to_nearest(autocorrelation):
    food, survival = environment(3, food=10, autocorrelation=autocorrelation)
    for step in (0, 2):
        assert fits_masses(np.bincount(food[:, step] - 5), [0.05, *[0.1] * 9, 0.05]) > ALPHA
        assert stats.kstest(survival[:, step], "uniform").pvalue > ALPHA
        assert stats.pearsonr(food[:, step], survival[:, step]).pvalue > ALPHA


def test_gaussian_noise_has_the_variance_of_uniform_noise():
    food, survival = environment(
        food=10**9, distribution="gaussian", food_noise=0.3, weather_noise=0.2
    )
    assert stats.kstest(food[:, 0], stats.norm(1e9, 0.3e9 / 3**0.5).cdf).pvalue > ALPHA
    assert stats.kstest(survival[:, 0], stats.norm(0.5, 0.1 / 3**0.5).cdf).pvalue > ALPHA


@pytest.mark.parametrize(("mean", "strength", "span"), [(0.2, 1, (0, 0.4)), (0.8, 0.25, (0.6, 1))])
def test_gaussian_noise_is_clipped_on_both_sides_and_keeps_its_mean(mean, strength, span):
    food, survival = environment(
        distribution="gaussian", food_noise=1, survival=mean, weather_noise=strength
    )
    assert (food.min(), food.max()) == (0, 2000)
    assert (survival.min(), survival.max()) == pytest.approx(span)
    assert stats.ttest_1samp(survival[:, 0], mean).pvalue > ALPHA
    clipped = int((survival == survival.max()).sum())
    assert stats.binomtest(clipped, survival.size, stats.norm.sf(3**0.5)).pvalue > ALPHA


@pytest.mark.parametrize("distribution", ["uniform", "gaussian"])
@pytest.mark.parametrize("autocorrelation", [-0.6, 0, 0.6])
def test_noise_has_the_autocorrelation_asked_for(autocorrelation, distribution):
    """The standard error is about 0.002. Giving the hidden normals 0.6 would yield 0.582."""
    noise = {"distribution": distribution, "autocorrelation": autocorrelation}
    for values in environment(500, 500, weather_noise=0.4, food_noise=0.4, **noise):
        lagged = np.corrcoef(values[:, 1:].ravel(), values[:, :-1].ravel())[0, 1]
        assert lagged == pytest.approx(autocorrelation, abs=0.009)


def test_every_scheme_and_noise_meets_the_same_weather():
    food, survival = environment(40, 5)
    for change in ({"competition": "intermediate", "f_max": 300}, {"competition": "contest"}):
        assert np.array_equal(list(environment(40, 5, **change)), [food, survival])
    only_food, constant = environment(40, 5, noise="food")
    assert np.array_equal(only_food, food)
    assert (constant == 0.5).all()
    constant, only_weather = environment(40, 5, noise="weather")
    assert np.array_equal(only_weather, survival)
    assert (constant == 1000).all()


def test_a_supplied_series_drives_every_run():
    scenario = Scenario(
        competition="contest",
        adult_mortality=0,
        food_series=[80, 120, 0, 7],
        survival_series=[1, 0, 1, 1],
    )
    rows = ibm.simulate(scenario, steps=4, replicates=2)
    assert rows["food"].tolist() == [80, 120, 0] * 2
    assert rows["survival"].tolist() == [1, 0, 1] * 2
    assert rows["n_next"].tolist() == [18, 3, 0] * 2
    with pytest.raises(InputError, match="4 values, too few for 5 steps"):
        ibm.simulate(scenario, steps=5)
