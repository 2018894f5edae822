import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit, least_squares

from analysis.errors import InputError
from analysis.growth.curves import fit_exponential, fit_logistic

TIMES = np.array([0, 1, 2, 4, 5, 7, 10, 11, 14, 18, 19, 25.0])


def logistic(t, n0, r, k):
    return k * n0 * np.exp(r * t) / (k - n0 + n0 * np.exp(r * t))


def exponential(t, n0, r):
    return n0 * np.exp(r * t)


@pytest.mark.reference
def test_the_logistic_matches_nist_rat42(data):
    table = pd.read_csv(data / "counts" / "nist_rat42.csv")
    curve = fit_logistic(table.x, table.y)
    b2 = np.log(curve.k / curve.n0 - 1) + curve.r * curve.start
    certified = [72.462237576, 2.6180768402, 0.067359200066, 8.0565229338]
    assert [curve.k, b2, curve.r, curve.rss] == pytest.approx(certified, rel=1e-8)


@given(st.floats(-1, 1), st.floats(-6, 9), st.floats(-3, 3))
def test_an_exact_exponential_is_recovered_in_any_units(r, log_size, log_pace):
    pace = 10**log_pace
    curve = fit_exponential(1950 + TIMES / pace, exponential(TIMES, 10**log_size, r))
    assert curve.status == "ok"
    assert curve.r / pace == pytest.approx(r, abs=1e-7)
    assert curve.n0 == pytest.approx(10**log_size, rel=1e-5)


@pytest.mark.parametrize(
    "truth", [(2, 0.4, 90), (0.001, 1.2, 5), (300, 0.15, 40), (85, -0.3, 90), (5, 0.1, 4000)]
)
def test_each_branch_of_the_logistic_is_recovered(truth):
    curve = fit_logistic(TIMES + 7, logistic(TIMES, *truth))
    assert curve.status == "ok"
    assert (curve.n0, curve.r, curve.k) == pytest.approx(truth, rel=1e-6)
    assert curve.predict([9.5]) == pytest.approx(logistic(2.5, *truth))


@pytest.mark.parametrize(
    ("fit", "form", "truth"),
    [
        (fit_exponential, exponential, (20, 0.08)),
        (fit_logistic, logistic, (8, 0.3, 90)),
        (fit_logistic, logistic, (200, 0.1, 40)),
        (fit_logistic, logistic, (85, -0.2, 90)),
    ],
)
def test_estimates_and_errors_match_scipy_on_repeated_shuffled_times(fit, form, truth):
    rng = np.random.default_rng(1)
    times = rng.permutation(np.r_[TIMES, TIMES[:5]])
    counts = form(times, *truth) + rng.normal(0, 1, len(times))
    best, covariance = curve_fit(form, times, counts, truth, xtol=1e-14, ftol=1e-14)
    curve = fit(np.r_[times, 3], np.r_[counts, np.nan])
    assert [curve.n0, curve.r, curve.k][: len(best)] == pytest.approx(best, rel=1e-6)
    errors = [curve.n0_se, curve.r_se, curve.k_se][: len(best)]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_no_random_start_beats_the_search_on_a_random_walk(seed):
    rng = np.random.default_rng(seed)
    counts = 50 * np.exp(np.cumsum(rng.normal(0.1, 0.4, len(TIMES))))
    found = fit_logistic(TIMES, counts).rss
    for start in rng.normal([4, -1.5, 4], 1, (10, 3)):
        with np.errstate(all="ignore"):
            peer = least_squares(lambda x: logistic(TIMES, *np.exp(x)) - counts, start, max_nfev=40)
        assert found <= 2 * peer.cost * (1 + 1e-6)


def test_growth_that_never_slows_has_no_ceiling():
    counts = np.exp(0.1 * TIMES + 0.002 * TIMES**2)
    curve = fit_logistic(TIMES, counts)
    assert (curve.status, curve.k) == ("no ceiling", np.inf)
    assert curve.r == fit_exponential(TIMES, counts).r


@pytest.mark.parametrize(
    ("fit", "counts"),
    [
        (fit_logistic, [5] * 6),
        (fit_logistic, [0, 0, 4, 10, 9, 11]),
        (fit_logistic, [40, 9, 11, 10, 9, 11]),
        (fit_logistic, [0] * 6),
        (fit_exponential, [0] * 6),
        (fit_exponential, [0, 0, 0, 0, 0, 7]),
        (fit_exponential, [7, 0, 0, 0, 0, 0]),
    ],
)
def test_counts_that_a_jump_fits_do_not_identify_r(fit, counts):
    curve = fit(range(6), counts)
    assert curve.status == "r not identified"
    assert np.isnan(curve.r_se)


def test_too_few_counts_give_no_estimate():
    for curve in (fit_logistic([0, 1, 2], [1, 2, 3]), fit_exponential([], [])):
        assert curve.status == "too few counts"
        assert np.isnan(curve.r)


@pytest.mark.parametrize("counts", [[1, 2, -1], [1, 2, np.inf], [1, 2]])
def test_impossible_counts_are_refused(counts):
    with pytest.raises(InputError, match="count"):
        fit_exponential([0, 1, 2], counts)
