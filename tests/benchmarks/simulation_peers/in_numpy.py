"""NumPy, vectorised over the food, the individuals and all runs at once."""

import numpy as np

from tests.benchmarks.simulation_peers import CONTEST, INTERMEDIATE, MIXED, parameters


def simulate(scenario, initial, steps, replicates, seed):
    p, rng = parameters(scenario), np.random.Generator(np.random.SFC64(seed))
    litter = np.maximum(p.b_max * (np.arange(p.f_max + 1) - p.f_min) // (p.f_max - p.f_min), 0)
    run, n, rows = np.arange(replicates), np.full(replicates, initial), []
    for step in range(steps):
        noise = rng.uniform(-1, 1, (2, len(n)))
        food = np.rint(p.food * (1 + p.food_noise * noise[0])).astype(int)
        survival = p.survival * (1 + p.weather_noise * noise[1])
        first = {CONTEST: n, MIXED: p.dominants}.get(p.scheme, 0)
        full = np.where(food >= n * p.f_max, n, np.minimum(first, food // p.f_max))
        starved, births = (n - full) * (p.f_min > 0), full * p.b_max
        if p.scheme != CONTEST:
            owner = np.repeat(np.arange(len(n)), n - full)
            shares = _share(rng, p, owner, np.where(full < n, food - full * p.f_max, 0))
            starved = _sums(owner, shares < p.f_min, len(n))
            births += _sums(owner, litter[shares], len(n))
        recruits = rng.binomial(births, survival)
        n_next = recruits + rng.binomial(n - starved, 1 - p.adult_mortality)
        rows.append(
            [run, np.full(len(n), step), n, food, survival, births, starved, recruits, n_next]
        )
        run, n = run[n_next > 0], n_next[n_next > 0]
        if not len(n):
            break
    return np.column_stack([np.concatenate(column) for column in zip(*rows, strict=True)])


def _sums(groups, values, length):
    return np.bincount(groups, values, length).astype(int)


def _share(rng, p, owner, left):
    """Throw all that is left at the hungry, take back the overflow, and repeat."""
    shares, hungry = np.zeros(len(owner), int), np.arange(len(owner))
    while len(busy := np.flatnonzero(left)):
        hungry = hungry[(shares[hungry] < p.f_max) & (left[owner[hungry]] > 0)]
        group = owner[hungry]
        sizes = np.bincount(group)[busy]
        starts = np.cumsum(sizes) - sizes
        if p.scheme == INTERMEDIATE:
            gains, last, cut = _bites(rng, p.bite, left[busy], starts, sizes)
        else:
            targets = rng.random(left.sum()) * np.repeat(sizes, left[busy])
            gains = np.bincount(
                targets.astype(int) + np.repeat(starts, left[busy]), None, len(group)
            )
        gains = np.minimum(gains, p.f_max - shares[hungry])
        shares[hungry] += gains
        left[busy] -= np.add.reduceat(gains, starts)
        if p.scheme == INTERMEDIATE:
            cut = np.minimum(np.minimum(cut, left[busy]), p.f_max - shares[hungry[last]])
            shares[hungry[last]] += cut
            left[busy] -= cut
    return shares


def _bites(rng, mean, left, starts, sizes):
    """The gains from the bites that surely fit, and the target and size of the one after them."""
    number = (left / mean + 2 * np.sqrt(left) / mean + 2).astype(int)
    bites, firsts = rng.poisson(mean, number.sum()), np.cumsum(number) - number
    targets = (rng.random(len(bites)) * np.repeat(sizes, number)).astype(int)
    targets += np.repeat(starts, number)
    running = np.cumsum(bites)
    fits = running <= np.repeat(running[firsts] - bites[firsts] + left, number)
    fits[firsts + number - 1] = False
    after = firsts + np.add.reduceat(fits, firsts)
    return _sums(targets, bites * fits, sizes.sum()), targets[after], bites[after]
