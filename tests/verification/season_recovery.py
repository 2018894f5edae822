"""How well the season's method finds a known r in noisy replicates.

    python -m tests.verification.season_recovery [models] [coverage]

`models` runs all six models on 25 seasons of the mites, each with 24 replicates counted daily.
`coverage` runs model VI on 100 random life histories, each with 12 replicates counted twice a week.
Both use 10 sets. The run fails if model VI's 95% interval holds the true r significantly less often
than that (binomial, 1%). With 100 seasons, a true coverage of 85% is caught 5 times in 6.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import binom

from analysis.growth import fit_season
from tests.analysis.growth.season.mites import MITES, random_model, replicates


def judged(season, truth):
    rates = season.rates
    covered = (rates.r_low <= truth.r) & (truth.r <= rates.r_high)
    return rates.assign(error=100 * (rates.r / truth.r - 1), covered=covered)


def summary(rates):
    return rates.groupby(["model", "window"]).agg(
        given=("r", "count"),
        bias_percent=("error", "mean"),
        rms_percent=("error", lambda error: np.sqrt((error**2).mean())),
        median_percent=("error", lambda error: error.abs().median()),
        covered=("covered", "sum"),
    )


def too_rare(covered):
    return binom.cdf(covered.sum(), len(covered), 0.95) < 0.01


def models(count=25):
    seasons = [fit_season(replicates(24, seed), sets=10, seed=seed) for seed in range(count)]
    rates = pd.concat(judged(season, MITES) for season in seasons)
    print(f"{count} seasons of the mites, r = {MITES.r:.5f}\n{summary(rates).round(1)}")
    winners = pd.Series([season.ranking.model[0] for season in seasons])
    print("Ranked first:", winners.value_counts().to_dict())
    warned = pd.Series(["Model V ranks above VI" in " ".join(s.warnings) for s in seasons])
    print("Warned of crowding when V was first:", warned[winners == "V"].sum())
    parameters = pd.concat(season.parameters for season in seasons).query("model == 'VI'")
    identified = parameters.groupby(["window", "parameter"], sort=False).identified.sum()
    print(f"Seasons in which model VI identifies:\n{identified.unstack()}")
    return any(too_rare(c) for _, c in rates[rates.model == "VI"].groupby("window").covered)


def coverage(count=100):
    rates = []
    for seed in range(count):
        truth = random_model(np.random.default_rng([1, seed]))
        counts = replicates(12, seed, model=truth, times=np.arange(0, 102, 3.5))
        season = fit_season(counts, models="VI", windows=[np.inf], sets=10, seed=seed)
        rates.append(judged(season, truth))
    rates = pd.concat(rates)
    print(f"{count} random life histories\n{summary(rates).round(1)}")
    print(rates.groupby("status").covered.agg(["size", "sum"]))
    return too_rare(rates.covered[rates.r.notna()])


if __name__ == "__main__":
    parts = {"models": models, "coverage": coverage}
    failures = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(int(any(failures)))
