"""How often one-step forecasts hold the count that came: the final year of each GPDD series.

    python -m tests.verification.forecast_coverage [refits] [seed]

The last count of every series is held out, and the rest is fitted with the default candidates.
`random walk` is Student's interval for a walk with drift. Width is the median of upper / lower for
the 95% interval. It needs the outside data.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import analysis
from analysis.forecasting import forecast
from analysis.forecasting.paths import QUANTILES
from tests.conftest import REFERENCE

LEVELS = (50, 80, 95)


def first_steps(ranking, **options):
    """The intervals of the average and of the winner, by series."""
    table = forecast(ranking, horizon=1, leading=1, **options).table.set_index("series")
    assert (table["status"] == "ok").all()
    return table[table["candidate"] == "average"], table[table["candidate"] != "average"]


def random_walk(past):
    def interval(counts):
        growth = np.diff(np.log(counts))
        spread = growth.std(ddof=1) * np.sqrt(1 + 1 / len(growth))
        steps = stats.t.ppf(list(QUANTILES.values()), len(growth) - 1, growth.mean(), spread)
        return pd.Series(counts.iloc[-1] * np.exp(steps), index=list(QUANTILES))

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


def main(refits=100, seed=1):
    counts = pd.read_csv(REFERENCE / "counts" / "gpdd.csv", dtype={"series": str})
    last = counts.groupby("series")["year"].idxmax()
    past, came = counts.drop(index=last), counts.loc[last].set_index("series")["count"]
    ranking = analysis.fit(past, each=True)
    average, winner = first_steps(ranking, refits=refits, seed=seed)
    forecasts = {
        "model average": average,
        "AIC winner": winner,
        "average, --refits 0": first_steps(ranking, refits=0, seed=seed)[0],
        "random walk": random_walk(past),
    }
    table = pd.DataFrame({name: scores(rows, came) for name, rows in forecasts.items()}).T
    print(f"{len(came)} series, {refits} refits, seed {seed}\n{table.round(3)}")
    errors = (f"{(p * (100 - p) / len(came)) ** 0.5 / 100:.3f}" for p in LEVELS)
    print("Binomial standard errors:", ", ".join(errors))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
