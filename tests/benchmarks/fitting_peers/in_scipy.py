"""scipy.optimize.least_squares with analytic Jacobians, in our domain."""

import time

import numpy as np
from scipy import optimize, special

from analysis import Candidate


def best(steps, candidate, starts):
    x, growth = steps["x"].to_numpy(), steps["growth"].to_numpy()
    free = [0, 1, 2] + [3 + i for i, name in enumerate(candidate.drivers) if name]
    zv, zl, zc = (steps[z].to_numpy() / steps[z].std() if z else 0.0 for z in candidate.drivers)
    low = np.array([1e-6, x.min() - 10, 0.01, -10, -10, -50])[free]
    high = np.array([10, x.max() + 10, 50, 10, 10, 50])[free]
    point = np.zeros(6)

    def parts(values):
        point[free] = values
        r, log_k, a, v, lateral, c = point
        return r, v, a + c * zc, x - log_k - lateral * zl

    def residuals(values):
        r, v, shape, distance = parts(values)
        u = np.exp(np.minimum(shape * distance, 100))
        loss = r * u if candidate.form == "ricker" else np.log1p(np.expm1(r) * u)
        return r - loss + v * zv - growth

    def jacobian(values):
        r, _, shape, distance = parts(values)
        if candidate.form == "ricker":
            u = np.exp(np.minimum(shape * distance, 100))
            by_r, fall = 1 - u, r * u
        else:
            fall = special.expit(shape * distance + np.log(np.expm1(r)))
            by_r = 1 + fall / np.expm1(-r)
        by_k, by_a = fall * shape, -fall * distance
        columns = (by_r, by_k, by_a, zv, by_k * zl, by_a * zc)
        return np.column_stack([columns[i] for i in free])

    with np.errstate(all="ignore"):
        rss = 2 * min(
            optimize.least_squares(
                residuals, start[free], jacobian, (low, high), x_scale="jac"
            ).cost
            for start in starts
        )
    return -len(x) / 2 * (np.log(2 * np.pi * rss / len(x)) + 1)


def one_start(steps, candidates):
    began, start = time.perf_counter(), np.array([1.5, steps["x"].mean(), 1, 0, 0, 0])
    loglik = [best(steps, candidate, [start]) for candidate in candidates]
    return time.perf_counter() - began, np.array(loglik)


def many_starts(steps, starts):
    began, rng, loglik = time.perf_counter(), np.random.default_rng(1), []
    for _, rows in steps.groupby("series"):
        for form in ("ricker", "mss"):
            r, a = np.exp(rng.uniform(np.log([0.02, 0.1]), np.log([5, 20]), (starts, 2))).T
            log_k = rng.uniform(rows["x"].min(), rows["x"].max(), starts)
            loglik.append(best(rows, Candidate(form), np.column_stack([r, log_k, a])))
    return time.perf_counter() - began, np.array(loglik)
