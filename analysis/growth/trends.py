"""The trend of ln N under three error models: observation error, process noise, or both.

    X(t + Δ) = X(t) + r·Δ + Normal(0, process_variance·Δ)
    ln N(t) = X(t) + Normal(0, observation_variance)

Each function takes rising times and ln N, and gives columns of `Census.rates`. `intercept` is the
trend line's ln N at the first time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special
from scipy.linalg import lapack

Array = NDArray[np.float64]
Estimate = dict[str, float]

# ln(process variance in a mean interval / observation variance). The low end is far out because
# even a little process noise adds up over a long series.
_RATIOS = np.arange(-24, 12.1, 0.25)


def interval(r: float, se: float, df: int, level: float) -> Estimate:
    reach = float(special.stdtrit(df, (1 + level) / 2)) * se
    return {"r": r, "r_se": se, "r_low": r - reach, "r_high": r + reach}


def regression(times: Array, logs: Array, level: float) -> Estimate:
    """Least squares of ln N on time."""
    df, centred, rise = len(times) - 2, times - times.mean(), logs - logs[0]
    r = float(centred @ rise / (centred @ centred))
    variance = float(np.sum((rise - rise.mean() - r * centred) ** 2) / df)
    return interval(r, math.sqrt(variance / (centred @ centred)), df, level) | {
        "intercept": float(logs.mean() + r * centred[0]),
        "observation_variance": variance,
    }


def drift(times: Array, logs: Array, level: float) -> Estimate:
    """A random walk on ln N, by the estimators of Dennis, Munholland & Scott (1991)."""
    df, gaps, span = len(times) - 2, np.diff(times), float(times[-1] - times[0])
    r = float(logs[-1] - logs[0]) / span
    squares = float(np.sum((np.diff(logs) - r * gaps) ** 2 / gaps))
    return interval(r, math.sqrt(squares / df / span), df, level) | {
        "intercept": float(logs[0]),
        "process_variance": squares / df,
        "process_variance_low": squares / float(special.chdtri(df, (1 - level) / 2)),
        "process_variance_high": squares / float(special.chdtri(df, (1 + level) / 2)),
    }


class _Split(NamedTuple):
    """The fit for one split of the noise. `loglik` is the restricted one, less a constant."""

    loglik: float
    r: float
    se: float
    process_variance: float
    observation_variance: float
    first_error: float


def state_space(times: Array, logs: Array, level: float) -> Estimate:
    """Both kinds of noise, by restricted maximum likelihood (REML).

    A short series often puts all its noise down to observation, and an interval that believed
    this would be far too narrow. So `r_se` and the interval average over the process noise's
    share of the variance, from 0 to 1, weighting each share by its restricted likelihood.
    """
    walk = drift(times, logs, level)
    gaps, df = np.diff(times), len(times) - 2
    surprises = np.diff(logs) - walk["r"] * gaps
    if np.abs(surprises).max() <= 1e-13 * np.abs(logs).max():
        exact = {"intercept": float(logs[0]), "process_variance": 0.0, "observation_variance": 0.0}
        return interval(walk["r"], 0.0, df, level) | exact

    def at(ratio: float) -> _Split:
        return _fit_split(gaps, surprises, ratio)

    grid = _Split(*np.array([at(ratio) for ratio in _RATIOS]).T)
    peak = _RATIOS[np.argmax(grid.loglik)]
    found = optimize.minimize_scalar(
        lambda ratio: -at(ratio).loglik, bounds=(peak - 0.25, peak + 0.25), options={"xatol": 1e-8}
    )
    inside, edge = at(found.x), max(at(-math.inf), at(math.inf))
    best = inside if inside.loglik > edge.loglik + 1e-9 else edge

    weights = special.softmax(grid.loglik - 2 * np.logaddexp(_RATIOS / 2, -_RATIOS / 2))

    def quantile(p: float) -> float:
        each = grid.r + special.stdtrit(df, p) * grid.se
        reach = np.max(grid.se)
        return optimize.brentq(
            lambda r: weights @ special.stdtr(df, (r - grid.r) / grid.se) - p,
            each.min() - reach, each.max() + reach, xtol=1e-12 * reach,
        )  # fmt: skip

    return {
        "r": walk["r"] + best.r,
        "r_se": math.sqrt(weights @ (np.square(grid.se) + np.square(grid.r - best.r))),
        "r_low": walk["r"] + quantile((1 - level) / 2),
        "r_high": walk["r"] + quantile((1 + level) / 2),
        "intercept": float(logs[0]) - best.first_error,
        "process_variance": best.process_variance,
        "observation_variance": best.observation_variance,
    }


def _fit_split(gaps: Array, changes: Array, ratio: float) -> _Split:
    """Generalised least squares on the changes of ln N, whose covariance is tridiagonal."""
    process, error = special.expit(ratio) / gaps.mean(), special.expit(-ratio)
    pivots, factors, _ = lapack.dpttrf(process * gaps + 2 * error, np.full(len(gaps) - 1, -error))
    by_gaps, by_changes = lapack.dpttrs(pivots, factors, np.array([gaps, changes]).T)[0].T
    information, df = float(gaps @ by_gaps), len(gaps) - 1
    r = float(gaps @ by_changes) / information
    by_residuals = by_changes - r * by_gaps
    scale = float((changes - r * gaps) @ by_residuals) / df
    loglik = -0.5 * (df * math.log(scale) + float(np.log(pivots).sum()) + math.log(information))
    se, first_error = math.sqrt(scale / information), float(-error * by_residuals[0])
    return _Split(loglik, r, se, float(scale * process), float(scale * error), first_error)
