"""How often forecasts hold the count that came: the final year of each GPDD series.

    python -m tests.verification.forecast_coverage [refits] [seed]

The last count of every series is held out, or the last five, and the rest is fitted. `random walk`
is Student's interval for a walk with drift. Width is the median of upper / lower for the 95%
interval. It needs the outside data.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import analysis
from analysis.forecasting.paths import QUANTILES
from tests.conftest import REFERENCE

LEVELS = (50, 80, 95)


def last_steps(ranking, horizon, **options):
    """The intervals of the average and of the winner, by series."""
    table = analysis.forecast(ranking, horizon=horizon, leading=1, **options).table
    assert (table["status"] == "ok").all()
    table = table[table["step"] == horizon].set_index("series")
    return table[table["candidate"] == "average"], table[table["candidate"] != "average"]


def random_walk(past, horizon):
    def interval(counts):
        growth = np.diff(np.log(counts))
        spread = growth.std(ddof=1) * np.sqrt(horizon + horizon**2 / len(growth))
        change = stats.t(len(growth) - 1, horizon * growth.mean(), spread)
        ends = counts.iloc[-1] * np.exp(change.ppf(list(QUANTILES.values())))
        return pd.Series(ends, index=list(QUANTILES))

    return past.groupby("series")["count"].apply(interval).unstack()


def scores(rows, came):
    rows = rows.loc[came.index]
    result = {
        f"{level}%": came.between(rows[f"lower_{level}"], rows[f"upper_{level}"]).mean()
        for level in LEVELS
    }
    low, high = (np.log(rows[f"{end}_95"].clip(lower=1e-130)) for end in ("lower", "upper"))
    x = np.log(came)
    return result | {
        "below 95%": (x < low).mean(),
        "above 95%": (x > high).mean(),
        "width": np.exp((high - low).median()),
    }


def coverage(counts, horizon, refits, seed):
    by_series = counts.groupby("series")
    past, came = by_series.head(-horizon), by_series["count"].last()
    ranking = analysis.fit(past, each=True)
    every_form = analysis.fit(past, each=True, forms="all")
    average, winner = last_steps(ranking, horizon, refits=refits, seed=seed)
    forecasts = {
        "model average": average,
        "AIC winner": winner,
        "average, --refits 0": last_steps(ranking, horizon, refits=0, seed=seed)[0],
        "average, --forms all": last_steps(every_form, horizon, refits=refits, seed=seed)[0],
        "random walk": random_walk(past, horizon),
    }
    return pd.DataFrame({name: scores(rows, came) for name, rows in forecasts.items()}).T


def main(refits=200, seed=1):
    counts = pd.read_csv(REFERENCE / "counts" / "gpdd.csv", dtype={"series": str})
    counts = counts.sort_values(["series", "year"])
    total = counts["series"].nunique()
    print(f"{total} series, {refits} refits, seed {seed}")
    for horizon in (1, 5):
        print(f"\nYears ahead: {horizon}\n{coverage(counts, horizon, refits, seed).round(3)}")
    errors = (f"{(p * (100 - p) / total) ** 0.5 / 100:.3f}" for p in LEVELS)
    print("\nBinomial standard errors:", ", ".join(errors))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
