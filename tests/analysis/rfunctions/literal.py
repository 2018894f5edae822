"""The R-functions as the manual prints them, and populations that follow them."""

import numpy as np
import pandas as pd


def growth(form, n, r_max=0.0, K=1.0, a=1.0, vertical=0.0, lateral=0.0, nonlinear=0.0):
    ratio, a = n / (K * np.exp(lateral)), a + nonlinear
    if form in ("ricker", "ricker-classic"):
        return r_max * (1 - ratio**a) + vertical
    if form in ("mss", "beverton-holt"):
        return r_max - np.log1p(np.expm1(r_max) * ratio**a) + vertical
    if form == "hassell":
        return (
            r_max
            - a * np.logaddexp(0, r_max / a + np.log(-np.expm1(-r_max / a) * ratio))
            + vertical
        )
    if form == "gompertz":
        return -a * np.log(ratio) + vertical
    assert form == "drift"
    return r_max + 0 * n + vertical


def loglik(residuals):
    return -len(residuals) / 2 * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)


def loglik_of(row, frame):
    """From one row of a ranking and the counts alone."""
    before, after = frame.iloc[:-1], frame.iloc[1:]
    paired = after["year"].to_numpy() - before["year"].to_numpy() == 1
    paired &= before.notna().all(axis="columns").to_numpy()
    terms = {}
    for term, coefficient in (("vertical", "v"), ("lateral", "l"), ("nonlinear", "c")):
        if pd.notna(row[term]):
            z = before[row[term]].to_numpy()[paired]
            terms[term] = row[coefficient] * (z - z.mean())
    n, n_next = before["N"].to_numpy()[paired], after["N"].to_numpy()[paired]
    shape = {name: row[name] for name in ("r_max", "K", "a") if pd.notna(row[name])}
    return loglik(np.log(n_next / n) - growth(row["form"], n, **shape, **terms))


def population(seed, years=40, form="ricker", v=0.0, lateral=0.0, c=0.0, sigma=0.1, **shape):
    rng = np.random.default_rng(seed)
    shape = {"r_max": 0.8, "K": 500, "a": 1.3} | shape
    z, n = rng.uniform(-1.7, 1.7, years), [40.0]
    for now in z[:-1]:
        terms = {"vertical": v * now, "lateral": lateral * now, "nonlinear": c * now}
        n.append(n[-1] * np.exp(growth(form, n[-1], **shape, **terms) + rng.normal(0, sigma)))
    return pd.DataFrame({"year": 1970 + np.arange(years), "N": n, "z": z})
