"""Counts from known R-functions, written out here so that they owe nothing to the package."""

import math

import numpy as np
import pandas as pd

import analysis


def growth(form, x, z, *, r_max=0.0, K=1.0, a=1.0, v=0.0, l=0.0, c=0.0):  # noqa: E741
    distance = x - math.log(K) - l * z
    if form == "drift":
        return r_max + v * z
    if form == "gompertz":
        return -(a + c * z) * distance + v * z
    if form == "hassell":
        return r_max - a * np.log(1 + math.expm1(r_max / a) * np.exp(distance)) + v * z
    u = np.exp((a + c * z) * distance)
    if form in ("mss", "beverton-holt"):
        return r_max - np.log(1 + math.expm1(r_max) * u) + v * z
    return r_max * (1 - u) + v * z


def red_noise(rng, size, memory):
    """A stationary AR(1) series with a variance of 1."""
    values = rng.standard_normal(size)
    for t in range(1, size):
        values[t] = memory * values[t - 1] + math.sqrt(1 - memory**2) * values[t]
    return values


def population(
    seed,
    years=50,
    form="ricker",
    *,
    start=100.0,
    noise=0.15,
    error=0.0,
    lag=1,
    noise_memory=0.0,
    rain_memory=0.0,
    **parameters,
):
    """A frame of `year, count, rain`. Rain is centred over the steps, as in the fit."""
    rng = np.random.default_rng(seed)
    rain = red_noise(rng, years, rain_memory)
    rain -= rain[lag - 1 : -1].mean()
    shocks = noise * red_noise(rng, years, noise_memory)
    x = np.full(years, math.log(start))
    for t in range(years - 1):
        x[t + 1] = x[t] + growth(form, x[max(t + 1 - lag, 0)], rain[t], **parameters) + shocks[t]
    count = np.exp(x + error * rng.standard_normal(years))
    return pd.DataFrame({"year": 1950 + np.arange(years), "count": count, "rain": rain})


def regulated(seed, years=50, **changes):
    """A Ricker population that recovers from a low start and feels the rain."""
    return population(seed, years, **{"r_max": 0.8, "K": 500, "a": 1.2, "v": 0.15} | changes)


def sites(frames):
    return pd.concat([frame.assign(site=f"s{at}") for at, frame in enumerate(frames)])


def only(ranking, form, perturbations):
    """The ranking cut down to one candidate."""
    wanted = (form, perturbations)
    fits = [f for f in ranking.fits if (f.candidate.form, f.candidate.perturbations) == wanted]
    return analysis.Ranking(tuple(fits), None, ranking.criterion, ranking.counts, ranking.steps)
