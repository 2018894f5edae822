"""The global search: many starts race, and the slower are dropped round by round.

Its draws come from a fixed quasi-random sequence, so a fit is deterministic.
"""

import math
from functools import cache

import numpy as np

from analysis.compiled import kernel
from analysis.rfunctions.descent import (
    CAPACITY,
    DAMPING,
    DENSITY,
    GROWTH,
    LATERAL,
    NONLINEAR,
    RATE,
    RSS,
    SHAPE,
    SIZE,
    STORED,
    VERTICAL,
    WEIGHT,
    Floats,
    Model,
    descend,
    products,
)

FIRST_DAMPING = 1e-2
_SETTLED = -1.0


@cache
def draws(count: int) -> Floats:
    """Points that fill the unit cube evenly: multiples of square roots of primes, modulo 1."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29])
    return (0.5 + np.arange(1, count + 1)[:, None] * roots) % 1.0


@kernel(_nrt=False, no_cpython_wrapper=True)
def _heavy_tailed(u: float) -> float:
    return math.tan(math.pi * (u - 0.5))


@kernel(_nrt=False, no_cpython_wrapper=True)
def _steepen(model: Model, table: Floats, rows: int, point: Floats) -> None:
    """Make a curve with next to no plateau plunge just far enough to touch its farthest row."""
    a = math.exp(point[SHAPE])
    highest, farthest = -math.inf, 0
    for i in range(rows):
        distance = table[DENSITY, i] - point[CAPACITY] - point[LATERAL] * table[model.lateral, i]
        power = (a + point[NONLINEAR] * table[model.nonlinear, i]) * distance
        if power > highest:
            highest, farthest = power, i
    wanted = math.log(abs(table[GROWTH, farthest]) + 1e-3) - point[RATE]
    if highest > 0 and wanted > 0:
        factor = min(
            wanted / highest,
            math.exp(model.high[SHAPE]) / a,
            (abs(model.high[NONLINEAR]) + 1e-9) / (abs(point[NONLINEAR]) + 1e-30),
        )
        a *= factor
        point[SHAPE] += math.log(factor)
        point[NONLINEAR] *= factor
        highest *= factor
    slope = a + point[NONLINEAR] * table[model.nonlinear, farthest]
    point[CAPACITY] += (highest - wanted) / slope


@kernel(_nrt=False, no_cpython_wrapper=True)
def _start(model: Model, table: Floats, u: Floats, point: Floats, P) -> None:
    """Make a start from one draw.

    The curve turns where d = 0 and where a + c·z = 0. Optima differ by the rows on each side of
    those two lines, so the lines are laid near rows of the data.
    """
    rows = table.shape[1]
    while table[WEIGHT, rows - 1] == 0:
        rows -= 1
    anchor, pivot = int(u[0] * rows), int(u[1] * rows)
    low, high = model.low, model.high
    shape = min(max(math.log(P[3]) + u[2] * math.log(100.0/P[3]), low[SHAPE]), high[SHAPE])
    lateral = min(max(P[4] * model.spread * _heavy_tailed(u[3]), low[LATERAL]), high[LATERAL])
    nonlinear = low[NONLINEAR]
    if nonlinear < high[NONLINEAR]:
        if u[4] < 0.5:
            nonlinear = math.exp(shape) * _heavy_tailed(2 * u[4]) * 0.5
        else:
            z = table[model.nonlinear, pivot] + 0.1 * _heavy_tailed(2 * u[4] - 1)
            nonlinear = -math.exp(shape) / z
    shift = P[5] * model.spread * _heavy_tailed(u[5])
    point[RATE] = math.log(0.02) + u[6] * math.log(250.0) if model.log_rate else 0.0
    point[CAPACITY] = table[DENSITY, anchor] - lateral * table[model.lateral, anchor] + shift
    point[SHAPE], point[VERTICAL], point[LATERAL], point[NONLINEAR] = shape, 0.0, lateral, nonlinear
    if model.log_rate and u[9] < P[0]:
        point[RATE] = low[RATE] + max(0.0, P[1] * u[6] - 2)
        _steepen(model, table, rows, point)


@kernel(_nrt=False, no_cpython_wrapper=True)
def _hop(model: Model, table: Floats, parent: Floats, u: Floats, point: Floats) -> None:
    """Turn the fresh start `point` into a neighbour of an optimum, by one of several moves."""
    capacity, lateral, nonlinear = point[CAPACITY], point[LATERAL], point[NONLINEAR]
    rate, shape = point[RATE], point[SHAPE]
    for i in range(SIZE):
        point[i] = parent[i]
    move = int(u[8] * 6)
    if move == 0:  # Steeper or flatter, with the turning lines where they are.
        factor = math.exp(5 * u[2] - 2.5)
        point[SHAPE] += math.log(factor)
        point[NONLINEAR] *= factor
        point[RATE] -= math.log(factor) * 2 * u[6] * model.log_rate
    elif move == 1:  # Another plateau.
        point[RATE] = rate
        point[SHAPE] += 2 * u[2] - 1
    elif move == 2:  # Another line d = 0.
        point[CAPACITY], point[LATERAL] = capacity, lateral
    elif move == 3:  # Another shape.
        point[RATE], point[SHAPE], point[NONLINEAR] = rate, shape, nonlinear
    else:  # A jolt to everything.
        size = 0.15 if move == 4 else 0.6
        steepness = math.exp(parent[SHAPE]) + abs(parent[NONLINEAR])
        point[RATE] += size * 10 * (u[6] - 0.5)
        point[SHAPE] += size * 5 * (u[2] - 0.5)
        point[CAPACITY] += size * model.spread * _heavy_tailed(u[5])
        point[LATERAL] += size * (model.spread + abs(parent[LATERAL])) * _heavy_tailed(u[3])
        point[NONLINEAR] += size * steepness * _heavy_tailed(u[4])


@kernel(_nrt=False, no_cpython_wrapper=True)
def _ready(model: Model, table: Floats, point: Floats, work: Floats) -> None:
    low, high = model.low, model.high
    for i in range(SIZE):
        point[i] = min(max(point[i], low[i]), high[i])
    point[DAMPING] = FIRST_DAMPING
    # A steep curve overshoots by many orders of magnitude. Rescaling it at once saves a step each.
    gram = work[0]
    products(model, table, point, gram)
    if model.log_rate and gram[RATE, RATE] > 0:
        factor = abs(1.0 + gram[SIZE, RATE] / gram[RATE, RATE])
        if factor < 1:
            point[RATE] = max(point[RATE] + math.log(factor + 1e-300), low[RATE])


@kernel(_nrt=False, no_cpython_wrapper=True)
def _keep_best(pool: Floats, size: int, keep: int, alike: float) -> int:
    """Move up to `keep` best points to the front, in order, and one only of those that are alike."""
    kept, floor = 0, -1.0
    while kept < keep:
        best, lowest = -1, math.inf
        for i in range(kept, size):
            if floor < pool[i, RSS] < lowest:
                best, lowest = i, pool[i, RSS]
        if best < 0:
            break
        for j in range(STORED):
            pool[kept, j], pool[best, j] = pool[best, j], pool[kept, j]
        kept, floor = kept + 1, lowest * (1 + alike)
    return kept


@kernel(_nrt=False)
def race(
    model: Model, table: Floats, pool: Floats, given: int, hops: bool, u: Floats, rounds: Floats, work: Floats, P
) -> int:
    """Fill `pool` beyond its `given` points with starts, and race them all.

    Each round is (steps, tolerance, points kept, how alike two may be). The survivors end in front,
    best first; returns how many there are.
    """
    size = len(pool)
    for i in range(given, size):
        draw = u[i - given]
        _start(model, table, draw, pool[i], P)
        if hops:
            _hop(model, table, pool[int(given * draw[7] ** 2)], draw, pool[i])
        _ready(model, table, pool[i], work)
        pool[i, DAMPING] = P[2]
    for lap in range(len(rounds)):
        steps, tolerance = int(rounds[lap, 0]), rounds[lap, 1]
        for i in range(size):
            if pool[i, DAMPING] != _SETTLED and descend(model, table, pool[i], steps, tolerance, work):
                pool[i, DAMPING] = _SETTLED
        size = _keep_best(pool, size, int(rounds[lap, 2]), rounds[lap, 3])
    return size
