"""The local solver: Levenberg–Marquardt in a box, with analytic derivatives.

A point is (r, ln K, ln a, v, l, c) for the standardised rows of a `Sample`, with ln r in place of
r for a form whose rate is positive. On those scales the r_max–a ridge is nearly straight.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import kernel
from analysis.rfunctions.forms import constants, curve
from analysis.rfunctions.lanes import WIDTH, add_products, load, no_products, store_products

Floats = NDArray[np.float64]

RATE, CAPACITY, SHAPE, VERTICAL, LATERAL, NONLINEAR = range(6)
SIZE = 6
# A point is stored with its residual sum of squares and its damping, so a descent can go on later.
RSS, DAMPING = 6, 7
STORED = 8
# The rows of a sample's table. Covariates follow.
WEIGHT, DENSITY, GROWTH, COVARIATES = range(4)
_HEAVY = 2.0**600


class Model(NamedTuple):
    """A candidate as the kernels see it. A parameter with `low == high` is held."""

    curve: int
    log_rate: bool
    vertical: int
    lateral: int
    nonlinear: int
    spread: float
    low: tuple[float, ...]
    high: tuple[float, ...]


@kernel(_nrt=False, no_cpython_wrapper=True)
def clip(model: Model, point: Floats) -> None:
    """Move a point into the box, and exactly onto an edge that it misses by rounding."""
    for i in range(SIZE):
        if not point[i] > model.low[i] + 1e-12:
            point[i] = model.low[i]
        if point[i] > model.high[i] - 1e-12:
            point[i] = model.high[i]


@kernel(_nrt=False, no_cpython_wrapper=True)
def _plain(model: Model) -> bool:
    """Whether there is no covariate, so that only the first three parameters count.

    Callers branch on this and pass a constant to a kernel that is inlined, which then loses the
    work on the other parameters.
    """
    return model.vertical == model.lateral == model.nonlinear == DENSITY


@kernel(_nrt=False, no_cpython_wrapper=True)
def products(model: Model, table: Floats, point: Floats, out: Floats) -> float:
    """Fill `out` with M'M for M = [Jacobian, residuals], and return the residual sum of squares."""
    if _plain(model):
        _sum_rows(model, table, point, out, True)
    else:
        _sum_rows(model, table, point, out, False)
    return out[SIZE, SIZE]


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _sum_rows(model: Model, table: Floats, point: Floats, out: Floats, plain: bool) -> None:
    r = math.exp(point[RATE]) if model.log_rate else point[RATE]
    by_rate = r if model.log_rate else 1.0
    a = math.exp(point[SHAPE])
    capacity, vertical = point[CAPACITY], point[VERTICAL]
    lateral, nonlinear = point[LATERAL], point[NONLINEAR]
    constant = constants(model.curve, r, a)
    sums = no_products()
    for at in range(0, table.shape[1], WIDTH):
        weight = load(table, WEIGHT, at)
        z_v = load(table, model.vertical, at)
        z_l = load(table, model.lateral, at)
        z_nl = load(table, model.nonlinear, at)
        distance = load(table, DENSITY, at) - capacity - lateral * z_l
        value, f_r, f_a, f_d = curve(model.curve, r, a + nonlinear * z_nl, distance, constant)
        residual = (load(table, GROWTH, at) - value - vertical * z_v) * weight
        f_r, f_k, f_a = f_r * weight * by_rate, -1.0 * f_d * weight, f_a * weight
        if plain:
            sums = add_products(sums, (f_r, f_k, f_a * a, None, None, None, residual))
        else:
            row = (f_r, f_k, f_a * a, z_v * weight, f_k * z_l, f_a * z_nl, residual)
            sums = add_products(sums, row)
    store_products(sums, out)


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _solve(gram: Floats, ridge: Floats, held: int, step: Floats, system: Floats, size: int) -> None:
    """Solve (J'J + ridge)·step = J'e for the first `size` parameters, except the bits `held`."""
    # Loops of fixed length and no branches unroll into straight code. A held parameter gets a
    # diagonal so heavy that the solution returns its step unchanged.
    for i in range(size):
        for j in range(size):
            system[i, j] = gram[i, j]
        system[i, i] = _HEAVY if held >> i & 1 else gram[i, i] * (1 + 1e-13) + ridge[i]
        system[i, SIZE] = _HEAVY * step[i] if held >> i & 1 else gram[SIZE, i]
    for i in range(size):
        inverse = 1.0 / system[i, i]
        system[SIZE, i] = inverse
        for j in range(size):
            for column in range(SIZE + 1):
                if i < j <= column and not size <= column < SIZE:
                    system[j, column] -= system[i, j] * inverse * system[i, column]
    for i in range(size - 1, -1, -1):
        right = system[i, SIZE]
        for j in range(size):
            if j > i:
                right -= system[i, j] * step[j]
        step[i] = step[i] if held >> i & 1 else right * system[SIZE, i]


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _propose(model: Model, point: Floats, gram: Floats, work: Floats, size: int) -> float:
    """Put a damped step that stays in the box in `work[3, 0]`; return the gain it promises."""
    step, ridge = work[3, 0], work[3, 1]
    damping = point[DAMPING] * point[RSS]
    # Each parameter is damped in its natural unit, so that none runs off where the fit is flat.
    ridge[RATE] = damping if model.log_rate else 1e-9 * damping
    ridge[SHAPE] = damping
    ridge[CAPACITY] = ridge[LATERAL] = damping / model.spread**2
    ridge[VERTICAL] = 1e-9 * damping
    if size > NONLINEAR:
        ridge[NONLINEAR] = damping / (math.exp(point[SHAPE]) + abs(point[NONLINEAR])) ** 2
    held = 0
    for i in range(SIZE):
        step[i] = 0.0
    for i in range(size):
        uphill = gram[SIZE, i]
        if (point[i] <= model.low[i] and uphill <= 0) or (
            point[i] >= model.high[i] and uphill >= 0
        ):
            held |= 1 << i
    while True:
        _solve(gram, ridge, held, step, work[2], size)
        first, reach, edge = -1, 1.0, 0.0
        for i in range(size):
            room = (model.high[i] if step[i] > 0 else model.low[i]) - point[i]
            if not held >> i & 1 and abs(room) < reach * abs(step[i]):
                first, reach, edge = i, room / step[i], room
        if first < 0:
            break
        held |= 1 << first
        step[first] = edge
    gain = 0.0
    for i in range(size):
        total = 2.0 * gram[SIZE, i]
        for j in range(size):
            total -= gram[i, j] * step[j]
        gain += total * step[i]
    return gain


@kernel(_nrt=False)
def descend(
    model: Model, table: Floats, point: Floats, steps: int, tolerance: float, work: Floats
) -> bool:
    """Improve `point` in place. True once the RSS cannot fall by `tolerance` times itself."""
    now = 0
    clip(model, point)
    point[RSS] = products(model, table, point, work[now])
    step, trial = work[3, 0], work[3, 2]
    for _ in range(steps):
        if _plain(model):
            promised = _propose(model, point, work[now], work, VERTICAL)
        else:
            promised = _propose(model, point, work[now], work, SIZE)
        # A small promise means an optimum only if the damping is not what made it small.
        if 0.0 <= promised <= (tolerance if point[DAMPING] <= 1e-6 else 1e-15) * point[RSS]:
            return True
        gain = -1.0
        if promised > 0:
            for i in range(SIZE):
                trial[i] = point[i] + step[i]
            clip(model, trial)
            gain = point[RSS] - products(model, table, trial, work[1 - now])
        if gain > 0:
            now = 1 - now
            for i in range(SIZE):
                point[i] = trial[i]
            point[RSS] = work[now, SIZE, SIZE]
            shrink = max(0.2, 1.0 - (2.0 * gain / promised - 1.0) ** 3)
            point[DAMPING] = max(point[DAMPING] * shrink, 1e-12)
        else:
            point[DAMPING] *= 4.0
            if not point[DAMPING] < 1e15:
                return True
    return False


def workspace() -> Floats:
    """Scratch memory for one thread: two product matrices, a linear system and some vectors."""
    return np.zeros((4, SIZE + 1, SIZE + 1))
