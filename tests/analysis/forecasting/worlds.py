"""Series with known dynamics, and the exact risk of a random walk."""

import numpy as np
import pandas as pd
from scipy import stats

import analysis
from analysis.forecasting import forecast


def series(growth, steps=30, start=100.0, noise=0.1, seed=1):
    """Counts from 2000 on, whose R is growth(log counts so far, snow so far) plus noise."""
    rng = np.random.default_rng(seed)
    snow = np.exp(rng.normal(1, 0.4, steps + 1))
    x = [np.log(start)]
    for t in range(steps):
        x.append(x[-1] + growth(x, snow[: t + 1]) + noise * rng.normal())
    return pd.DataFrame({"year": 2000 + np.arange(steps + 1), "count": np.exp(x), "snow": snow})


def walk(drift=-0.03, **options):
    return series(lambda x, snow: drift, **options)[["year", "count"]]


def snowy(**options):
    """A Ricker population whose K falls with snow."""
    return series(lambda x, snow: 0.8 * (1 - np.exp(x[-1]) * snow[-1] ** 0.7 / 200), **options)


def best_of(ranking, **options):
    """The rows of the winner, from a small forecast."""
    table = forecast(
        ranking, **{"leading": 1, "refits": 0, "paths": 400, "seed": 1} | options
    ).table
    return table[table["candidate"] == str(ranking.best.candidate)].reset_index(drop=True)


def fit_walk(table, **options):
    return analysis.fit(table, forms="drift", **options)


def census_risk(distance, drift, sigma, steps, cells=120):
    """The probability that a Gaussian walk is below −distance at one of the first 1…steps censuses.

    The density of the survivors is carried forward by quadrature.
    """
    top = distance + max(drift, 0) * steps + 7 * sigma * steps**0.5
    nodes, weights = np.polynomial.legendre.leggauss(cells)
    nodes, weights = (nodes + 1) * top / 2, weights * top / 2
    move = stats.norm.pdf(nodes[:, None] - nodes, drift, sigma) * weights
    density, risks = stats.norm.pdf(nodes, distance + drift, sigma), []
    for _ in range(steps):
        risks.append(1 - weights @ density)
        density = move @ density
    return np.array(risks)


def diffusion_risk(distance, drift, sigma, time, overshoot=0.0):
    """The inverse Gaussian first-passage probability of a walk that is watched without pause.

    With the mean overshoot of the threshold, it is Siegmund's correction for yearly censuses.
    """
    spread = sigma * np.sqrt(time)
    below_now = stats.norm.cdf((-distance - drift * time) / spread)
    back_above = stats.norm.cdf((-distance - 2 * overshoot + drift * time) / spread)
    return below_now + np.exp(-2 * drift * (distance + overshoot) / sigma**2) * back_above
