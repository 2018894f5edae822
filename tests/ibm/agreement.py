"""Chi-squared tests of whole distributions. Each returns a p-value.

The tests ask for p > ALPHA. A thousand of them are then all passed by 99 seeds in 100. With m
draws in 50 cells, a test has 90% power against a law at chi-squared distance 80/m: for
m = 40,000, one whose cells are off by 4.5% of their probability.
"""

from collections import Counter

import numpy as np
from scipy import stats

ALPHA = 1e-5
OUTCOMES = ("births", "starved", "recruits", "n_next")
_LEAST_EXPECTED = 20


def tally(*columns):
    """How often each row of whole numbers occurs."""
    low = [column.min() for column in columns]
    shape = [column.max() - least + 1 for column, least in zip(columns, low, strict=True)]
    codes = np.ravel_multi_index([c - least for c, least in zip(columns, low, strict=True)], shape)
    codes, counts = np.unique(codes, return_counts=True)
    rows = np.transpose(np.unravel_index(codes, shape)) + low
    return Counter(dict(zip(map(tuple, rows.tolist()), counts.tolist(), strict=True)))


def fits_law(seen, law):
    """Do the counts in `seen` follow the probabilities in `law`? An impossible outcome gives 0."""
    if any(law.get(outcome, 0) == 0 for outcome in seen):
        return 0.0
    outcomes = sorted(law, key=law.get)
    return fits_masses([seen[outcome] for outcome in outcomes], [law[o] for o in outcomes])


def fits_step(rows, law):
    """Do the OUTCOMES follow `law`? Births and starvation, in fewer cells, are also tried alone."""
    sharing = Counter()
    for outcome, chance in law.items():
        sharing[outcome[:2]] += chance
    columns = [rows[name] for name in OUTCOMES]
    return min(1, 2 * fits_law(tally(*columns), law), 2 * fits_law(tally(*columns[:2]), sharing))


def fits_masses(counts, masses):
    """As `fits_law`, for arrays. Neighbouring cells are merged until each expects 20 draws."""
    cells, total = [np.zeros(2)], sum(counts)
    for count, mass in zip(counts, masses, strict=True):
        if cells[-1][1] >= _LEAST_EXPECTED:
            cells.append(np.zeros(2))
        cells[-1] += count, mass * total
    if len(cells) > 1 and cells[-1][1] < _LEAST_EXPECTED:
        last = cells.pop()
        cells[-1] += last
    return stats.chisquare(*np.transpose(cells)).pvalue if len(cells) > 1 else 1.0


def fits_distribution(draws, distribution, cells=50):
    """Do whole numbers follow a SciPy distribution? Cells span ±4 standard deviations."""
    edges = np.unique(
        np.floor(distribution.mean() + distribution.std() * np.linspace(-4, 4, cells))
    )
    counts = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    return fits_masses(counts, np.diff([0, *distribution.cdf(edges), 1]))


def same_law(a, b, cells=12):
    """Do two samples of numbers share a distribution? Cells are quantiles of both together."""
    both = np.concatenate([a, b])
    edges = np.unique(np.quantile(both, np.linspace(0, 1, cells + 1), method="lower"))
    table = np.array([np.bincount(np.searchsorted(edges, x), minlength=len(edges)) for x in (a, b)])
    # The lowest cell holds the minimum alone, which may be too rare for the test.
    if len(edges) > 1 and table[:, 0].sum() * min(len(a), len(b)) / len(both) < 5:
        table = np.column_stack([table[:, :2].sum(1), table[:, 2:]])
    return stats.chi2_contingency(table).pvalue if table.shape[1] > 1 else 1.0
