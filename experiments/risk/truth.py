"""What only the simulator knows: the true risk, and a threshold that makes it worth forecasting."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import ibm

# The steps that a run takes to forget its start, before anyone counts it.
BURN_IN = 20
TARGET_RISK = 0.2
TRUE_RUNS = 4000
_BATCH, _MOST_BATCHES = 64, 64


def true_risk(
    scenario: ibm.Scenario, start: int, threshold: int, horizon: int, seed: int
) -> tuple[float, float]:
    """The share of runs from `start` with a count below `threshold`, and its standard error."""
    runs = ibm.simulate(
        scenario, initial=start, steps=horizon, replicates=TRUE_RUNS, seed=seed, threads=1
    )
    risk = float(np.mean(_lowest(runs) < threshold))
    return risk, (risk * (1 - risk) / TRUE_RUNS) ** 0.5


def choose_threshold(scenario: ibm.Scenario, horizon: int, seed: int) -> int:
    """The threshold whose risk, for populations that outlive the burn-in, is nearest the target."""
    runs = ibm.simulate(
        scenario, steps=BURN_IN + horizon, replicates=TRUE_RUNS, seed=seed, threads=1
    )
    lowest = np.sort(_lowest(runs[runs["step"] >= BURN_IN]))
    if not len(lowest):
        return 1
    thresholds = np.arange(1, lowest[-1] + 2)
    risks = np.searchsorted(lowest, thresholds) / len(lowest)
    return int(thresholds[np.abs(risks - TARGET_RISK).argmin()])


def monitored_series(
    scenario: ibm.Scenario, steps: int, threshold: int, seed: int
) -> pd.DataFrame | None:
    """`steps` steps of the first run that ends at the threshold or above; None if next to none do.

    Nobody asks for the risk of a population that is gone, or already below the threshold.
    """
    length, total = BURN_IN + steps, _BATCH * _MOST_BATCHES
    for first in range(0, total, _BATCH):
        batch = range(first, first + _BATCH)
        runs = ibm.simulate(
            scenario, steps=length, replicates=total, runs=batch, seed=seed, threads=1
        )
        ends = runs[(runs["step"] == length - 1) & (runs["n_next"] >= threshold)]
        if len(ends):
            return runs[(runs["run"] == ends["run"].iloc[0]) & (runs["step"] >= BURN_IN)]
    return None


def _lowest(runs: pd.DataFrame) -> NDArray[np.int64]:
    return runs.groupby("run")["n_next"].min().to_numpy()
