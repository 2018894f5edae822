"""Forecasts against exact results. Tolerances are four Monte Carlo errors unless stated."""

import numpy as np
import pytest
from scipy import special, stats

import analysis
from analysis.forecasting import forecast
from analysis.forecasting.paths import QUANTILES
from tests.analysis.forecasting.worlds import (
    best_of,
    census_risk,
    diffusion_risk,
    fit_walk,
    series,
    walk,
)


@pytest.mark.parametrize("drift", [-0.04, 0.03])
def test_a_random_walk_has_the_first_passage_risk_of_yearly_censuses(drift):
    table = walk(drift, noise=0.2, steps=200)
    growth = np.diff(np.log(table["count"]))
    mean, sigma, distance, years = growth.mean(), growth.std(ddof=1), 0.7, np.arange(1, 31)
    threshold = table["count"].iloc[-1] * np.exp(-distance)
    rows = best_of(fit_walk(table), horizon=30, threshold=threshold, paths=100_000)

    exact = census_risk(distance, mean, sigma, 30)
    error = np.sqrt(exact * (1 - exact) / 100_000)
    assert np.all(np.abs(rows["risk"] - exact) < 4 * error)
    assert rows["risk_se"].iloc[-1] == pytest.approx(error[-1], rel=0.25)

    # Censuses miss the dips between them, so the uncorrected formula is too high.
    overshoot = -special.zeta(0.5) / np.sqrt(2 * np.pi) * sigma
    assert (
        np.abs(rows["risk"] - diffusion_risk(distance, mean, sigma, years, overshoot)).max() < 0.008
    )
    assert np.abs(rows["risk"] - diffusion_risk(distance, mean, sigma, years)).max() > 0.04


def test_parameter_uncertainty_gives_students_prediction_intervals():
    table = walk(steps=7)
    growth = np.diff(np.log(table["count"]))
    last, years = np.log(table["count"].iloc[-1]), np.arange(1, 16)
    exact = stats.t(
        6, last + growth.mean() * years, growth.std(ddof=1) * np.sqrt(years + years**2 / 7)
    )
    ranking = fit_walk(table)
    rows = best_of(ranking, horizon=15, refits=3000, paths=30_000)
    for column, share in QUANTILES.items():
        # A share of the paths is at least as sure as the same share of the refits.
        error = (share * (1 - share) / 3000) ** 0.5
        assert np.abs(exact.cdf(np.log(rows[column])) - share).max() < 4 * error
    certain = best_of(ranking, horizon=15, paths=30_000)
    assert exact.cdf(np.log(certain["lower_95"]))[-1] > 0.1


def test_a_gompertz_population_is_an_autoregression():
    ranking = analysis.fit(series(lambda x, _: 0.4 * (5 - x[-1]), steps=60), forms="gompertz")
    fit, steps = ranking.best, np.arange(1, 11)
    keep, level = 1 - fit.estimates["a"], np.log(fit.estimates["K"])
    mean = level + keep**steps * (np.log(20) - level)
    spread = fit.sigma * np.sqrt((1 - keep ** (2 * steps)) / (1 - keep**2))
    rows = best_of(ranking, horizon=10, initial=20, paths=40_000)
    for column, share in QUANTILES.items():
        reached = stats.norm.cdf(np.log(rows[column]), mean, spread)
        assert np.abs(reached - share).max() < 4 * (share * (1 - share) / 40_000) ** 0.5


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    """60 seeds measure a spread to 9%. The binomial error of the paths is under a third of it."""
    ranking = fit_walk(walk(steps=10))
    threshold = ranking.counts.count[-1] * 0.7
    options = {"horizon": 12, "threshold": threshold, "refits": 20, "paths": 2000, "threads": 1}
    ends = [best_of(ranking, seed=seed, **options).iloc[-1] for seed in range(60)]
    risks, errors = (np.array([end[name] for end in ends]) for name in ("risk", "risk_se"))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(risks.std(ddof=1), rel=0.3)
    assert np.sqrt(risks.mean() * (1 - risks.mean()) / 2000) < risks.std() / 3


def test_the_average_is_the_mixture_by_weight():
    ranking = analysis.fit(walk(steps=25, seed=3), forms="drift,gompertz,ricker-classic")
    threshold = ranking.counts.count[-1] * 0.6
    table = forecast(ranking, threshold=threshold, refits=0, paths=40_000, seed=1).table
    average, *others = table[table["step"] == 20].itertuples()
    assert [row.weight for row in others] == pytest.approx(ranking.table["weight"].tolist())
    assert min(abs(row.risk - average.risk) for row in others) > 0.05
    assert average.risk == pytest.approx(sum(row.weight * row.risk for row in others), abs=0.012)


def test_the_shares_of_paths_beyond_the_data_are_first_passages_too():
    table = walk(0.0, steps=40, seed=4)
    x = np.log(table["count"].to_numpy())
    mean, sigma = np.diff(x).mean(), np.diff(x).std(ddof=1)
    start = (x[:-1].min() + x[:-1].max()) / 2
    rows = best_of(fit_walk(table), initial=np.exp(start), paths=40_000)
    for column, sign in (("below_data", 1), ("above_data", -1)):
        exact = census_risk(np.ptp(x[:-1]) / 2, sign * mean, sigma, 20)
        assert exact[-1] > 0.1
        assert np.abs(rows[column] - exact).max() < 4 * 0.0025
