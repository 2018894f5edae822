"""How often each census estimator's 95% interval holds the true r, under each kind of noise."""

import numpy as np

from analysis.growth import trends

R, SERIES = 0.02, 2000
NOISES = {"observation": (0.0, 0.2), "process": (0.1, 0.0), "both": (0.1, 0.2)}
ESTIMATORS = (trends.regression, trends.drift, trends.state_space)


def coverage(length, process, observation, rng):
    """The share of intervals that hold r, and their median width, for each estimator."""
    times, limits = np.arange(float(length)), []
    for _ in range(SERIES):
        logs = np.cumsum(rng.normal(R, process, length)) + rng.normal(0, observation, length)
        fits = [estimator(times, logs, 0.95) for estimator in ESTIMATORS]
        limits.append([(fit["r_low"], fit["r_high"]) for fit in fits])
    low, high = np.array(limits).T
    return ((low <= R) & (high >= R)).mean(axis=1), np.median(high - low, axis=1)


def main():
    rng = np.random.default_rng(1)
    print("| Noise | Counts | regression | drift | state-space |\n|---|---|---|---|---|")
    for name, noise in NOISES.items():
        for length in (10, 30):
            shares, widths = coverage(length, *noise, rng)
            cells = (f"{s:.1%} ({w:.3f})" for s, w in zip(shares, widths, strict=True))
            print(f"| {name} | {length} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
