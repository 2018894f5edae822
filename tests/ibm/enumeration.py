"""The exact law of one step, for cases small enough to list every outcome."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
from scipy import optimize, stats

from tests.ibm import literal


@cache
def law_of_shares(scenario, n, food):
    """The probability of each sorted tuple of shares."""
    f_max, full = scenario.f_max, literal.served_first(scenario, n, food)
    start = (0,) * (n - full) + (f_max,) * full
    if scenario.competition == "contest":
        return {start: 1.0}
    bites = {1: 1.0}
    if scenario.competition == "intermediate":
        # An empty bite changes nothing, and any bite of f_max or more fills the biter.
        size = stats.poisson(f_max**scenario.exponent)
        bites = {k: size.pmf(k) / size.sf(0) for k in range(1, f_max)}
        bites[f_max] = size.sf(f_max - 1) / size.sf(0)
    by_total = defaultdict(Counter)
    by_total[sum(start)][start] = 1.0
    end = min(food, n * f_max)
    for eaten in range(sum(start), end):
        for shares, chance in by_total.pop(eaten, {}).items():
            hungry = [i for i in range(n) if shares[i] < f_max]
            for i in hungry:
                for bite, weight in bites.items():
                    taken = min(bite, f_max - shares[i], food - eaten)
                    after = tuple(sorted((*shares[:i], shares[i] + taken, *shares[i + 1 :])))
                    by_total[eaten + taken][after] += chance * weight / len(hungry)
    return dict(by_total[end])


@cache
def law_of_step(scenario, n):
    """The probability of each (births, starved, recruits, n_next), without noise."""
    tallies = Counter()
    for shares, chance in law_of_shares(scenario, n, scenario.food).items():
        fed = [f for f in shares if f >= scenario.f_min]
        tallies[sum(literal.litter(scenario, f) for f in fed), len(fed)] += chance
    law = {}
    for (births, fed), chance in tallies.items():
        young = stats.binom.pmf(range(births + 1), births, scenario.survival)
        old = stats.binom.pmf(range(fed + 1), fed, 1 - scenario.adult_mortality)
        for (recruits, adults), weight in np.ndenumerate(np.outer(young, old)):
            law[births, n - fed, recruits, recruits + adults] = chance * weight
    return law


def limit_of_shares(scenario, food_each):
    """P(share = 0 … f_max) in an endless population without dominants.

    Everyone bites a Poisson number of times, with the mean that uses up the food.
    """
    shares, bite = np.arange(scenario.f_max + 1), scenario.f_max**scenario.exponent

    def law(time):
        if scenario.competition == "intermediate":
            k = np.arange(int(time + 12 * time**0.5) + 30)[:, None]
            hungry = (stats.poisson.pmf(k, time) * stats.poisson.pmf(shares[:-1], k * bite)).sum(0)
        else:
            hungry = stats.poisson.pmf(shares[:-1], time)
        return np.append(hungry, max(1 - hungry.sum(), 0))

    longest = 3 * scenario.f_max + 40
    return law(optimize.brentq(lambda t: law(t) @ shares - food_each, 0, longest, xtol=1e-13))
