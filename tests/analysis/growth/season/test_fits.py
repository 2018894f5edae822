"""One seasonal model on one window: the optimum, the intervals and what is identified."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from analysis.growth import DelayModel, fit_season
from analysis.growth.season.landscape import Landscape
from tests.analysis.growth.season.literal import wave_counts
from tests.analysis.growth.season.mites import DAYS, MITES, STAGES, replicates

WAVES = {
    "x0": 20, "r": 0.09, "s": 62.3, "mu": 0.11, "amplitude": 0.45, "period": 23, "phase": 5,
    "alpha0": 8.4, "alpha1": 17.2, "f": 0.5, "g": 0.25,
}  # fmt: skip


def table(counts, times=DAYS):
    return pd.DataFrame(counts, columns=STAGES).assign(day=times)


def fit(counts, model, window=np.inf):
    season = fit_season(counts, models=model, windows=[window], sets=0)
    return season.rates.iloc[0], season.parameters.set_index("parameter")


@pytest.mark.reference
def test_model_vi_recovers_the_parameters_behind_desolves_season(data):
    rate, parameters = fit(data / "demography" / "season.csv", "VI")
    assert rate.r == pytest.approx(0.04303876, rel=1e-4)
    assert (rate.status, rate.unidentified) == ("ok", "")
    assert parameters.estimate.drop("r").to_dict() == pytest.approx(asdict(MITES), rel=1e-3)


def test_a_window_that_ends_before_laying_does_gives_r_but_not_s():
    rate, parameters = fit(MITES.solve(DAYS), "VI", 50)
    assert rate.r == pytest.approx(MITES.r, rel=1e-4)
    assert (rate.status, rate.unidentified) == ("ok", "s")
    assert parameters.high["s"] == np.inf


def test_a_window_that_ends_before_any_egg_is_laid_gives_no_r():
    rate, parameters = fit(replicates(8, 1), "VI", 8)
    assert rate.status == "r not identified"
    assert np.isnan(rate[["r", "r_low", "r_high"]].astype(float)).all()
    assert np.isnan(parameters.estimate["r"])
    assert {"beta", "mu2", "delta"} <= set(rate.unidentified.split())


def test_model_v_recovers_a_decline_from_uneven_times_with_gaps():
    truth = replace(MITES, nu=0, beta=0.15)
    counts = truth.solve(np.sort(np.random.default_rng(1).uniform(0, 100, 40)))
    counts.loc[::5, "juveniles"] = np.nan
    rate = fit_season(counts, models="V", windows=[np.inf], start=0).rates.iloc[0]
    assert truth.r < 0
    assert rate.r == pytest.approx(truth.r, rel=1e-3)
    assert rate.n == 112


@pytest.mark.parametrize(("model", "truth"), [("III", WAVES), ("IV", WAVES | {"k": 900})])
def test_the_wave_models_recover_the_parameters_of_the_printed_formula(model, truth):
    rate, parameters = fit(table(wave_counts(DAYS, **truth)), model)
    assert parameters.estimate.to_dict() == pytest.approx(truth, rel=1e-5)
    assert (rate.status, rate.unidentified) == ("ok", "")


@pytest.mark.parametrize("model", ["IV", "VI"])
def test_slopes_match_central_differences(model):
    rng = np.random.default_rng(1)
    counts = MITES.solve(DAYS)[STAGES].to_numpy().T / 300
    counts[1, 7] = np.nan
    landscape = Landscape(model, DAYS / 101, counts)
    low, high = landscape.bounds
    for point in landscape.starts(rng, 5):
        point = np.clip(point, low + 0.013 * (low < high), high - 0.013 * (low < high))
        slopes = landscape.linearised(point)[1]
        for index in np.flatnonzero(low < high):
            nudge = 1e-6 * np.eye(12)[index]
            above, below = (landscape.linearised(point + x)[0] for x in (nudge, -nudge))
            expected = (above - below) / 2e-6
            assert slopes[index] == pytest.approx(expected, abs=1e-4 * abs(expected).max() + 1e-7)


def test_with_little_noise_the_optimum_is_scipys_and_the_intervals_are_walds():
    times = DAYS[:80]
    exact = MITES.solve(times)[STAGES].to_numpy()
    # Stages that are absent are not counted, because noise would make them negative.
    noisy = np.where(
        exact > 1, exact + np.random.default_rng(1).normal(0, 0.1, exact.shape), np.nan
    )
    names, seen = list(asdict(MITES)), np.isfinite(noisy)

    def model(x):
        return DelayModel(**dict(zip(names, x, strict=True)))

    peer = optimize.least_squares(
        lambda x: (model(x).solve(times)[STAGES].to_numpy() - noisy)[seen],
        list(asdict(MITES).values()), x_scale="jac", diff_step=1e-5,
    )  # fmt: skip
    df = seen.sum() - 11
    covariance = np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / df
    slopes = np.vstack([np.eye(11), optimize.approx_fprime(peer.x, lambda x: model(x).r)])
    half = stats.t.ppf(0.975, df) * np.sqrt(np.diag(slopes @ covariance @ slopes.T))

    rate, parameters = fit(table(noisy, times), "VI")
    parameters = parameters.loc[[*names, "r"]]
    assert rate.rss == pytest.approx(2 * peer.cost, rel=0.01)
    assert (abs(parameters.estimate - [*peer.x, model(peer.x).r]) < half / 4).all()
    # The allowance for uneven scatter may widen an interval, but never narrows it.
    assert ((parameters.high - parameters.low) / (2 * half)).between(0.85, 1.4).all()


def test_other_units_change_only_the_units():
    counts = replicates(6, 1, times=DAYS[::3])
    scaled = counts.assign(day=counts.day * 24, **{s: counts[s] / 1000 for s in STAGES})
    daily, hourly = (fit(each, "VI")[1].estimate for each in (counts, scaled))
    factors = pd.Series({"r": 1 / 24, "a0": 24, "beta": 1 / 24, "f": 1, "e0": 1e-3, "s": 24})
    assert dict(hourly[factors.index]) == pytest.approx(dict((daily * factors).dropna()), rel=1e-2)


def test_counts_without_a_season_are_not_passed_as_ok():
    noise = np.random.default_rng(1).poisson(20, (21, 3))
    for model in ("I", "V"):
        assert fit(table(noise, DAYS[::5]), model)[0].status != "ok"
