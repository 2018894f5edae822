"""How often the season's search misses the optimum, and whether it then says so.

    python -m tests.verification.season_search [SEASONS]

Each season has random life-history parameters, 3 to 15 generations and noisy counts. The search is
compared with 1,000 plain descents from random starts and, for model VI, a descent from the truth.
A miss is a sum of squares more than one residual variance above the best of those.
"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from analysis.growth.season.landscape import Landscape
from analysis.growth.season.search import QUICK, THOROUGH, search, variance
from tests.analysis.growth.season.mites import STAGES, random_model, replicates


def point_of(m, peak):
    lengths, rates = np.log([m.a0 / 100, m.delta / 100]), 100 * np.array([m.mu0, m.mu1, m.mu2])
    rest = m.nu * peak, m.s / 100, m.w / m.a0, np.log(m.e0 / peak), 0
    return np.r_[lengths, rates, np.log([m.f, 100 * m.beta]), rest]


def trial(seed):
    rng = np.random.default_rng(seed)
    truth = random_model(rng)
    times = np.arange(0, rng.choice([51.0, 71, 101]), rng.choice([1, 2, 3]))
    counts = replicates(24, seed, model=truth, times=times)[STAGES].to_numpy().reshape(24, -1, 3)
    peak = counts.mean(axis=0).max()
    tally = Counter()
    for model in ("III", "IV", "V", "VI"):
        known = None
        for kind, effort, rows in (("mean", THOROUGH, 24), ("set", QUICK, 10)):
            landscape = Landscape(model, times / 100, counts[:rows].mean(axis=0).T / peak)
            found = search(landscape, rng, effort, known)
            known = found.distinct(landscape, 4)
            starts = landscape.starts(rng, 1000)
            if model == "VI":
                starts[0] = point_of(truth, peak)
            points, _, rss = landscape.descend(starts, 12)
            best = landscape.descend(points[np.r_[0, np.argsort(rss)[:50]]], 100)[2].min()
            missed = found.rss[0] > best + variance(landscape, best)
            tally[model, kind, bool(missed), found.confirmed] += 1
    return tally


def main(seasons=20):
    with ThreadPoolExecutor(2) as pool:
        tally = sum(pool.map(trial, range(seasons)), Counter())
    print(f"Of {seasons} seasons:\nmodel  fit   missed silently  missed and flagged  false alarm")
    for model in ("III", "IV", "V", "VI"):
        for kind in ("mean", "set"):
            silent, flagged, alarm = (
                tally[model, kind, *outcome]
                for outcome in ((True, True), (True, False), (False, False))
            )
            print(f"{model:5}  {kind:4}  {silent:15}  {flagged:18}  {alarm:11}")
    silent = sum(n for (_, _, missed, confirmed), n in tally.items() if missed and confirmed)
    return int(silent > 0.05 * tally.total())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
