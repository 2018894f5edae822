"""The loop of unit_by_unit.c in plain Numba, with NumPy's samplers and its fastest generator."""

import numpy as np
from numba import njit

from tests.benchmarks.simulation_peers import CONTEST, INTERMEDIATE, MIXED, parameters


def simulate(scenario, initial, steps, replicates, seed):
    rng = np.random.Generator(np.random.SFC64(seed))
    return _simulate(parameters(scenario), initial, steps, replicates, rng)


@njit(cache=True)
def _simulate(p, initial, steps, replicates, rng):
    out = np.empty((steps * replicates, 9))
    shares = np.empty(max(initial, 4096), np.int64)
    litter = np.maximum(p.b_max * (np.arange(p.f_max + 1) - p.f_min) // (p.f_max - p.f_min), 0)
    rows = 0
    for run in range(replicates):
        n = initial
        for step in range(steps):
            food = int(p.food * (1 + p.food_noise * (2 * rng.random() - 1)) + 0.5)
            survival = p.survival * (1 + p.weather_noise * (2 * rng.random() - 1))
            first = n if p.scheme == CONTEST else p.dominants if p.scheme == MIXED else 0
            full = n if food >= n * p.f_max else min(first, food // p.f_max)
            hungry, left = n - full, food - full * p.f_max
            if hungry > len(shares):
                shares = np.empty(2 * hungry, np.int64)
            shares[:hungry] = 0
            while left > 0 and hungry > 0 and p.scheme != CONTEST:
                i = int(rng.random() * hungry)  # Faster than rng.integers.
                bite = rng.poisson(p.bite) if p.scheme == INTERMEDIATE else 1
                bite = min(bite, left, p.f_max - shares[i])
                shares[i] += bite
                left -= bite
                if shares[i] == p.f_max:
                    hungry -= 1
                    shares[i] = shares[hungry]
            starved, births = 0, (n - hungry) * p.b_max
            for i in range(hungry):
                starved += shares[i] < p.f_min
                births += litter[shares[i]]
            recruits = rng.binomial(births, survival)
            n_next = recruits + rng.binomial(n - starved, 1 - p.adult_mortality)
            out[rows, :4] = run, step, n, food
            out[rows, 4] = survival
            out[rows, 5:] = births, starved, recruits, n_next
            rows += 1
            n = n_next
            if n == 0:
                break
    return out[:rows]
