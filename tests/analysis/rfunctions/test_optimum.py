"""The fit is the global optimum, by R, SciPy, closed forms and published values."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import analysis
import ibm
from analysis.rfunctions.candidates import with_one_term_less
from analysis.rfunctions.forms import FORMS
from tests.analysis.rfunctions.literal import growth, loglik, loglik_of, population


def by_name(ranking):
    return {str(fit.candidate): fit for fit in ranking.fits}


NLS = {
    "ricker V(z)": "r_max * (1 - (N / K)^a) + v * z",
    "ricker L(z)+NL(z)": "r_max * (1 - (N / K / exp(l * z))^(a + c * z))",
    "mss V(z)+L(z)": "r_max - log(1 + expm1(r_max) * (N / K / exp(l * z))^a) + v * z",
    "hassell L(z)": "r_max - a * log(1 + expm1(r_max / a) * N / K / exp(l * z))",
    "beverton-holt": "r_max - log(1 + expm1(r_max) * N / K)",
    "gompertz V(z)+NL(z)": "-(a + c * z) * log(N / K) + v * z",
}


def test_likelihood_criteria_and_estimates_equal_those_of_nls(program, tmp_path):
    frame = population(3, 200, "hassell", r_max=1.5, a=2.5, v=0.1, lateral=0.25)
    frame.to_csv(tmp_path / "counts.csv")
    fits = by_name(analysis.fit(frame, covariates="z", forms="all"))
    start = {"r_max": 1.5, "K": 500, "a": 1.2, "v": 0, "l": 0.1, "c": 0}
    script = "d <- read.csv('counts.csv'); d$R <- c(diff(log(d$N)), NA); d <- na.omit(d)\n"
    script += "d$z <- d$z - mean(d$z)\n"
    for name, formula in NLS.items():
        values = ", ".join(f"{p} = {start[p]}" for p in fits[name].estimates)
        script += f"m <- nls(R ~ {formula}, d, list({values}), algorithm = 'port')\n"
        script += "cat(sprintf('%.12g', c(logLik(m), AIC(m), BIC(m), sigma(m), coef(m))), '\\n')\n"
    (tmp_path / "fit.R").write_text(script)
    output = subprocess.check_output([program("Rscript"), "fit.R"], cwd=tmp_path, text=True)
    for name, line in zip(NLS, output.splitlines(), strict=True):
        fit, theirs = fits[name], [float(word) for word in line.split()]
        assert [fit.loglik, fit.aic, fit.bic, fit.sigma] == pytest.approx(theirs[:4], abs=1e-6)
        assert list(fit.estimates.values()) == pytest.approx(theirs[4:], rel=1e-3, abs=1e-4)


def test_gompertz_and_drift_are_linear_regressions():
    frame = population(1, v=0.2)
    fits = by_name(analysis.fit(frame, covariates="z", forms="gompertz,drift"))
    x, z, rates = np.log(frame["N"])[:-1], frame["z"][:-1], np.diff(np.log(frame["N"]))
    design = np.column_stack([np.ones(len(x)), x, z - z.mean()])
    intercept, slope, v = coefficients = np.linalg.lstsq(design, rates)[0]
    fit = fits["gompertz V(z)"]
    assert fit.estimates == pytest.approx({"K": np.exp(-intercept / slope), "a": -slope, "v": v})
    assert fit.loglik == pytest.approx(loglik(rates - design @ coefficients))
    assert fits["drift"].estimates == pytest.approx({"r_max": rates.mean()})
    assert fits["drift"].sigma == pytest.approx(rates.std(ddof=1))


@pytest.mark.parametrize("seed", range(4))
def test_each_likelihood_follows_from_the_printed_estimates(seed):
    frame = population(seed, 25, "mss", lateral=0.3, sigma=0.3)
    table = analysis.fit(frame, covariates="z", forms="all").table
    assert set(table["form"]) == set(FORMS)
    for row in table.to_dict("records"):
        assert row["loglik"] == pytest.approx(loglik_of(row, frame), abs=1e-7)


@pytest.mark.parametrize("form", ["ricker", "mss"])
@pytest.mark.parametrize("seed", range(2))
def test_differential_evolution_finds_nothing_better(form, seed):
    frame = population(seed, 22, r_max=0.3, sigma=0.3)
    n, rates = frame["N"].to_numpy()[:-1, None], np.diff(np.log(frame["N"]))[:, None]
    z = frame["z"].to_numpy()[:-1, None]
    z = (z - z.mean()) / z.std(ddof=1)

    def rss(p):
        with np.errstate(all="ignore"):
            fitted = growth(form, n, *np.exp(p[:3]), lateral=p[3] * z, nonlinear=p[4] * z)
            return np.log(np.nan_to_num(((rates - fitted) ** 2).sum(axis=0), nan=np.inf))

    box = [np.log([1e-6, 10]), np.log([n.min(), n.max()]) + np.array([-10, 10]), np.log([0.01, 50])]
    theirs = optimize.differential_evolution(
        rss,
        [*box, (-10, 10), (-50, 50)],
        rng=1,
        maxiter=400,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    ours = by_name(analysis.fit(frame, covariates="z", forms=form))[f"{form} L(z)+NL(z)"]
    assert np.log(ours.sigma**2 * (ours.n - 5)) <= theirs.fun + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_a_distant_optimum_is_found_on_thousands_of_rows(seed):
    """Here two far-apart optima all but tie, and a summary of the rows can rank them wrongly."""
    rows = ibm.simulate(
        ibm.Scenario.preset("p3", competition="contest", noise="weather"), seed=seed
    )
    ours = by_name(analysis.fit(rows, forms="ricker"))["ricker NL(survival)"]
    rows = rows[rows["n_next"] > 0]
    n, z = rows["n"].to_numpy(float), rows["survival"].to_numpy() - rows["survival"].mean()
    rates = np.log(rows["n_next"].to_numpy() / n)
    for start in ([1.4, 37, 0.7, -0.8], [0.7, 4, 0.02, -1]):
        theirs = optimize.least_squares(
            lambda p: rates - growth("ricker", n, *p[:3], nonlinear=p[3] * z),
            start,
            bounds=([1e-6, 0.1, 0.01, -9], [10, 1e4, 50, 9]),
        )
        assert ours.loglik >= loglik(theirs.fun) - 0.01


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(10, 400), st.floats(0.05, 0.6))
def test_a_richer_candidate_never_fits_worse(seed, years, sigma):
    frame = population(seed, years, "mss", sigma=sigma)
    fits = {fit.candidate: fit for fit in analysis.fit(frame, covariates="z", forms="all").fits}
    for candidate, fit in fits.items():
        special = [
            analysis.Candidate(form, *candidate.drivers) for form in FORMS[candidate.form].contains
        ]
        for simpler in (*with_one_term_less(candidate), *special):
            if fit.ok and simpler in fits:
                assert fit.loglik >= fits[simpler].loglik - 1e-9


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-9, 9), st.floats(-6, 6), st.floats(-1000, 1000))
def test_units_change_nothing(seed, count_power, z_power, origin):
    frame = population(seed, 30, v=0.1, lateral=0.2)
    other = frame.assign(N=frame["N"] * 10**count_power, z=(frame["z"] + origin) * 10**z_power)
    first, second = (by_name(analysis.fit(f, covariates="z")) for f in (frame, other))
    for name, fit in first.items():
        assert second[name].loglik == pytest.approx(fit.loglik, abs=1e-4)
    before, after = (fits["ricker L(z)"].estimates for fits in (first, second))
    assert after["K"] == pytest.approx(before["K"] * 10**count_power, rel=1e-4)
    assert after["l"] == pytest.approx(before["l"] / 10**z_power, rel=1e-4)


@pytest.mark.reference
def test_every_best_known_likelihood_of_the_gpdd_is_reached(data):
    table = analysis.fit(data / "counts" / "gpdd.csv", each=True).table
    known = pd.read_csv(data / "expected" / "gpdd_loglik.csv", dtype={"series": str})
    both = known.merge(table, on=["series", "form", "n"], suffixes=("_known", ""))
    assert len(both) == len(known) == 858
    assert (both["loglik"] > both["loglik_known"] - 0.01).all()


@pytest.mark.reference
def test_every_best_known_likelihood_with_a_covariate_is_reached(data):
    known = pd.read_csv(data / "expected" / "covariate_loglik.csv")
    for (name, covariate), rows in known.groupby(["file", "covariate"]):
        frame = pd.read_csv(data / "counts" / f"{name}.csv").dropna(subset="N")
        table = analysis.fit(frame, covariates=covariate).table
        both = rows.merge(table, on=["form", "perturbations", "n"], suffixes=("_known", ""))
        assert len(both) == 16
        assert (both["loglik"] > both["loglik_known"] - 0.01).all()
        for row in both.to_dict("records"):
            assert row["loglik"] == pytest.approx(loglik_of(row, frame), abs=1e-6)


@pytest.mark.reference
def test_the_checkerspot_fits_of_morris_and_doak(data):
    fits = by_name(analysis.fit(data / "counts" / "checkerspot_jrc.csv", forms="all"))
    drift, classic, general = fits["drift"], fits["ricker-classic"], fits["ricker"]
    assert drift.estimates["r_max"] == pytest.approx(0.00167, abs=5e-6)
    assert drift.loglik == pytest.approx(-41.27, abs=0.005)
    assert classic.estimates == pytest.approx({"r_max": 0.3458, "K": 846.016}, rel=2e-4)
    assert general.estimates == pytest.approx({"r_max": 0.994, "K": 551.37, "a": 0.457}, rel=2e-3)
    assert [f.aicc for f in (drift, classic, general)] == pytest.approx(
        [87.05, 82.69, 84.11], abs=0.005
    )
