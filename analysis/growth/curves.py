"""Exponential (model I) and logistic (model II) curves by least squares, with no starting values.

Both are searched on the time s that runs from 0 to 1 over the counts, with ρ = r × the time span.
The logistic is written through its two ends, 1/N(s) = (1 − φ)/N(0) + φ/N(1), where
φ = (1 − e^(−ρs)) / (1 − e^(−ρ)). That stays well conditioned as K grows without bound, which is
where searches in (N0, r, K) fail. With g = ln N(1)/N(0), the exponential is the edge ρ = g.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from analysis.errors import InputError

Array = NDArray[np.float64]

OK = "ok"
NO_CEILING = "no ceiling"
NOT_IDENTIFIED = "r not identified"
TOO_FEW = "too few counts"

_STEEPEST = 600.0  # of ρ and g; e^600 is still a float
_GRID_TIMES = 200  # the coarse search sees the counts pooled into this many bins at most


@dataclass(frozen=True)
class Curve:
    """A fitted N(t) = K·N0·e^(rτ) / (K − N0 + N0·e^(rτ)), where τ = t − start.

    `start` is the first time, so `n0` is the curve at the first count. The exponential has
    `k` = ∞. Standard errors are the usual asymptotic ones, with `df` degrees of freedom, and assume
    independent errors of one variance in the counts. `status` is one of:

    - "ok";
    - "no ceiling": no logistic with K > 0 beats the exponential, whose estimates these are;
    - "r not identified": a sudden jump (r infinite) is inside the 95% profile interval, so `r` is
      only the best point found, and has no standard error;
    - "too few counts": the curve has as many parameters as there are times, and all is NaN.
    """

    model: str
    status: str
    n: int
    df: int
    start: float
    r: float = math.nan
    n0: float = math.nan
    k: float = math.nan
    r_se: float = math.nan
    n0_se: float = math.nan
    k_se: float = math.nan
    rss: float = math.nan

    def predict(self, times: ArrayLike) -> Array:
        """The curve at the given times."""
        exponent = -self.r * (np.asarray(times, dtype=float) - self.start)
        with np.errstate(all="ignore"):
            if math.isinf(self.k):
                return np.exp(np.log(self.n0) - exponent)
            return 1 / (np.exp(exponent - np.log(self.n0)) - np.expm1(exponent) / self.k)


def fit_exponential(times: ArrayLike, counts: ArrayLike) -> Curve:
    """Fit N0·e^(rt). Times may be unsorted, uneven or repeated; NaN counts are left out."""
    data = _Counts(times, counts)
    if data.too_few(2):
        return Curve("I", TOO_FEW, data.n, 0, data.start)
    return _exponential(data)


def fit_logistic(times: ArrayLike, counts: ArrayLike) -> Curve:
    """Fit the logistic, with K > 0. The input is that of `fit_exponential`.

    The curve may rise to K, fall to K from above (r > 0), or fall from K towards 0 (r < 0).
    The branch that explodes in finite time (r < 0 and N0 > K) is left out.
    """
    data = _Counts(times, counts)
    if data.too_few(3):
        return Curve("II", TOO_FEW, data.n, 0, data.start)
    edge = _exponential(data)
    with np.errstate(all="ignore"):
        found = [_polish(data, start) for start in _logistic_starts(data)]
    rss, point = min(found, key=lambda pair: pair[0], default=(math.inf, np.zeros(3)))
    if rss * data.unit**2 < edge.rss * (1 - 1e-9) - data.rounding * data.unit**2:
        curve = _logistic(data, point, rss)
    else:
        curve = replace(edge, model="II", status=NO_CEILING)
    return _judged(curve, data, _jump_rss(data))


class _Counts:
    """Counts pooled by time, with both axes scaled to at most 1."""

    def __init__(self, times: ArrayLike, counts: ArrayLike) -> None:
        t, y = np.asarray(times, dtype=float), np.asarray(counts, dtype=float)
        if t.ndim != 1 or t.shape != y.shape:
            raise InputError("Give one count for each time, both as flat lists of numbers.")
        t, y = t[~np.isnan(y)], y[~np.isnan(y)]
        if not (np.isfinite(t).all() and np.isfinite(y).all()) or (y < 0).any():
            raise InputError("Times must be finite, and counts finite and not negative.")
        distinct, group, self.weight = np.unique(t, return_inverse=True, return_counts=True)
        self.n = len(t)
        self.start = float(distinct[0]) if self.n else math.nan
        self.span = float(np.ptp(distinct)) if len(distinct) > 1 else 1.0
        self.unit = float(y.max(initial=0)) or 1.0
        self.s = (distinct - self.start) / self.span
        self.y = np.bincount(group, y / self.unit) / self.weight
        self.within = float(np.sum((y / self.unit - self.y[group]) ** 2))
        self.rounding = 1e-24 * self.n

    def too_few(self, parameters: int) -> bool:
        return self.n <= parameters or len(self.s) < parameters

    def rss(self, fitted: Array) -> float:
        return float(self.weight @ (self.y - fitted) ** 2) + self.within

    def coarse(self) -> tuple[Array, Array, Array]:
        """Times, counts and weights for a grid search."""
        size = len(self.s)
        bins = np.arange(size) * min(size, _GRID_TIMES) // size
        weight = np.bincount(bins, self.weight).astype(float)
        s, y = (np.bincount(bins, self.weight * x) / weight for x in (self.s, self.y))
        return s, y, weight


def _exponential(data: _Counts) -> Curve:
    def shape(rho: float) -> tuple[Array, float]:
        curve = np.exp(rho * data.s - max(rho, 0))
        return curve, (data.weight * curve) @ data.y / (data.weight @ curve**2)

    def slope(rho: float) -> float:
        curve, size = shape(rho)
        return (data.weight * (size * curve - data.y) * curve) @ (data.s - (rho > 0))

    def rss(rho: float) -> float:
        curve, size = shape(rho)
        return data.rss(size * curve)

    grid = np.sinh(np.linspace(-1, 1, 161) * np.arcsinh(_STEEPEST))
    s, y, weight = data.coarse()
    explained = _explained(np.outer(grid, s), y, weight)
    padded = np.pad(explained, 1)
    peaks = np.flatnonzero((explained >= padded[:-2]) & (explained >= padded[2:]))
    candidates = [0.0]
    for peak in peaks[np.argsort(-explained[peaks])[:3]]:
        candidates.append(grid[peak])
        for reach in (1, 4, 16):
            low, high = grid[np.clip([peak - reach, peak + reach], 0, len(grid) - 1)]
            if slope(low) < 0 < slope(high):
                candidates[-1] = optimize.brentq(slope, low, high, xtol=1e-14, disp=False)
                break
    rho = min(candidates, key=rss)
    curve, size = shape(rho)
    fitted = size * curve
    level_se, rho_se = _errors(data, np.stack([fitted, fitted * data.s]), rss(rho))
    n0 = float(fitted[0]) * data.unit
    result = Curve(
        "I", OK, data.n, data.n - 2, data.start,
        r=float(rho) / data.span, n0=n0, k=math.inf,
        r_se=rho_se / data.span, n0_se=n0 * level_se, rss=rss(rho) * data.unit**2,
    )  # fmt: skip
    squares = data.weight * data.y**2
    return _judged(result, data, min(squares[1:].sum(), squares[:-1].sum()) + data.within)


def _explained(log_shapes: Array, y: Array, weight: Array) -> Array:
    """The sum of squares that each shape explains at its best size."""
    shapes = np.exp(log_shapes - log_shapes.max(axis=-1, keepdims=True))
    return (shapes @ (weight * y)) ** 2 / (shapes**2 @ weight)


def _shares(rho: float | Array, s: Array) -> tuple[Array, Array]:
    """1 − φ and φ, each without cancellation."""
    rho = np.where(rho == 0, 1e-100, rho)
    return np.expm1(rho * (1 - s)) / np.expm1(rho), np.expm1(-rho * s) / np.expm1(-rho)


def _logistic_starts(data: _Counts) -> list[Array]:
    """The best (ln N(0), g, ρ) of a grid, for gentle and steep curves of each branch."""
    s, y, weight = data.coarse()
    steepness = np.geomspace(0.3, 300, 16)[:, None]
    midpoint = np.linspace(-0.1, 1.1, 25) + np.linspace(-3, 3, 25) / steepness
    rise = np.logaddexp(0, steepness * midpoint) - np.logaddexp(0, steepness * (midpoint - 1))
    from_above = -np.geomspace(0.02, 12, 25) + 0 * steepness
    starts = []
    for g, rho in ((rise, steepness), (-rise, -steepness), (from_above, steepness)):
        first, last = _shares(rho[..., None], s)
        log_shapes = -np.log(first + last * np.exp(-g)[..., None])
        explained = np.nan_to_num(_explained(log_shapes, y, weight))
        for rows in (slice(0, 7), slice(7, 11), slice(11, 16)):
            row, column = np.unravel_index(explained[rows].argmax(), explained[rows].shape)
            row += rows.start
            shape = np.exp(log_shapes[row, column])
            level = np.log((weight * shape) @ y / (weight @ shape**2))
            starts.append((explained[row, column], np.array([level, g[row, column], rho[row, 0]])))
    # A start with several times the best start's misfit lies in no better valley.
    total = weight @ y**2
    enough = 3 * (total - max(explained for explained, _ in starts)) + 1e-3 * total
    return [x for explained, x in starts if total - explained <= enough and np.isfinite(x).all()]


def _logistic_at(point: Array, s: Array) -> tuple[Array, Array]:
    """The curve, and its derivatives by ln N(0), g and ρ."""
    level, g, rho = point[0], *(min(max(x, -_STEEPEST), _STEEPEST) for x in point[1:])
    first, last = _shares(rho, s)
    last = last * math.exp(-g)
    curve = np.exp(level) / (first + last)
    if abs(rho) < 1e-5:
        by_rho = (last * (1 - s) - first * s) / 2
    else:
        by_rho = first * (_bend(rho * (1 - s)) - _bend(rho)) + last * (
            _bend(-rho * s) - _bend(-rho)
        )
        by_rho /= rho
    return curve, curve * np.array(
        [np.ones_like(s), last / (first + last), -by_rho / (first + last)]
    )


def _bend(x: float | Array) -> Array:
    """x · d ln(e^x − 1)/dx."""
    return 1 / special.exprel(-x)


def _polish(data: _Counts, start: Array) -> tuple[float, Array]:
    """The nearest minimum, with an infinite RSS if it is no allowed logistic."""
    root = np.sqrt(data.weight)
    memory: dict[bytes, tuple[Array, Array]] = {}

    def at(point: Array) -> tuple[Array, Array]:
        key = point.tobytes()
        if key not in memory:
            memory.clear()
            memory[key] = _logistic_at(point, data.s)
        return memory[key]

    point = optimize.leastsq(
        lambda x: root * (at(x)[0] - data.y), start, Dfun=lambda x: root * at(x)[1],
        col_deriv=True, full_output=True, ftol=1e-15, xtol=1e-12, maxfev=150,
    )[0]  # fmt: skip
    point[1:] = point[1:].clip(-_STEEPEST, _STEEPEST)
    _, g, rho = point
    rss = data.rss(at(point)[0])
    allowed = (g < rho if rho > 0 else rho < g <= 0) and math.isfinite(rss)
    return (rss if allowed else math.inf), point


def _logistic(data: _Counts, point: Array, rss: float) -> Curve:
    level, g, rho = point
    with np.errstate(all="ignore"):
        k = float(np.exp(level + g) * np.expm1(-rho) / np.expm1(g - rho)) * data.unit
        log_k = [1, 1 - 1 / -np.expm1(rho - g), 1 / np.expm1(rho) - 1 / np.expm1(rho - g)]
        contrasts = np.array([[1, 0, 0], [0, 0, 1], log_k])
        level_se, rho_se, log_k_se = _errors(data, _logistic_at(point, data.s)[1], rss, contrasts)
    n0 = math.exp(level) * data.unit
    return Curve(
        "II", OK, data.n, data.n - 3, data.start,
        r=float(rho) / data.span, n0=n0, k=k,
        r_se=rho_se / data.span, n0_se=n0 * level_se, k_se=k * log_k_se, rss=rss * data.unit**2,
    )  # fmt: skip


def _errors(
    data: _Counts, slopes: Array, rss: float, contrasts: Array | None = None
) -> list[float]:
    """Standard errors of the parameters, or of the given combinations of them."""
    size = len(slopes)
    _, singular, axes = np.linalg.svd((slopes * np.sqrt(data.weight)).T, full_matrices=False)
    with np.errstate(all="ignore"):
        spread = (np.eye(size) if contrasts is None else contrasts) @ axes.T / singular
        return np.sqrt((spread**2).sum(axis=1) * rss / (data.n - size)).tolist()


def _jump_rss(data: _Counts) -> float:
    """The least RSS of the logistic's limits as r → ±∞: zeros, one count between, then a level."""
    best = math.inf
    for y, weight, forward in (
        (data.y, data.weight, True),
        (data.y[::-1], data.weight[::-1], False),
    ):
        # Sums over what follows each count, taken about the last so that a flat end gives 0.
        count, first, second = (
            np.append(np.cumsum((weight * (y - y[-1]) ** power)[::-1])[::-1], 0)
            for power in range(3)
        )
        mean = first / np.maximum(count, 1)
        scatter = second - first * mean
        zeros = np.append(0, np.cumsum(weight * y**2))
        between = y - y[-1] <= mean[1:]
        between[0] |= forward  # The first count may also lie above K.
        best = min(best, (zeros + scatter).min(), *(zeros[:-1] + scatter[1:])[between])
    return best + data.within


def _judged(curve: Curve, data: _Counts, jump_rss: float) -> Curve:
    limit = curve.rss / data.unit**2 * (1 + special.stdtrit(curve.df, 0.975) ** 2 / curve.df)
    if jump_rss > limit + data.rounding:
        return curve
    return replace(curve, status=NOT_IDENTIFIED, r_se=math.nan)
