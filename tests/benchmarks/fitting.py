"""The fitter beside R and SciPy on one thread, and its growth with the number of rows.

    python -m tests.benchmarks.fitting [simulated] [gpdd] [gpdd-scipy] [rows]

Our time is that of `analysis.fit` from a DataFrame, with reading and pairing. The peers are handed
the steps. The GPDD parts need the outside data.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import subprocess
import sys
import time

import numpy as np
import pandas as pd

import analysis
import ibm
from analysis.rfunctions.candidates import candidate_set
from tests.benchmarks.fitting_peers import in_r, in_scipy
from tests.conftest import REFERENCE

STARTS = 50
ROWS = """
import resource, time, analysis, ibm
scenario = ibm.Scenario(competition="mixed", noise="both")
analysis.fit(ibm.simulate(scenario, seed=1))
base = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
rows = ibm.simulate(scenario, replicates={rows} // 100, seed=1)
start = time.perf_counter()
analysis.fit(rows, threads=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(f"{{len(rows):>11,}} rows  {{time.perf_counter() - start:6.2f}} s  data",
      f"{{rows.memory_usage().sum() / 2**20:4.0f}} MB  peak over start-up {{peak - base:5.0f}} MB")
"""


def ours(frame, **options):
    """The median of five, after a call that loads the kernels. The peers' start is not timed."""
    times = []
    for _ in range(6):
        start = time.perf_counter()
        ranking = analysis.fit(frame, threads=1, **options)
        times.append(time.perf_counter() - start)
    return np.median(times[1:]), ranking


def compare(peer, our_seconds, our_loglik, seconds, loglik):
    gain = our_loglik - loglik
    print(
        f"{peer:<24} {seconds:7.2f} s against {our_seconds:.3f} s: {seconds / our_seconds:6.1f}×."
        f" Of {len(gain)} fits it fails {np.isnan(gain).sum()}, is lower in {(gain > 0.01).sum()},"
        f" and is higher in {(gain < -0.01).sum()}."
    )


def centred_steps(ranking):
    steps = ranking.steps
    covariates = {name: z - z.mean() for name, z in steps.covariates.items()}
    return pd.DataFrame({"x": steps.x, "growth": steps.growth, **covariates})


def simulated():
    """54 candidates on about 5,000 rows of each scheme."""
    peers = {"nls, one start": in_r.nls, "least_squares, one start": in_scipy.one_start}
    results = {name: [] for name in ("densdep", *peers)}
    for competition in ("scramble", "contest", "mixed", "intermediate"):
        scenario = ibm.Scenario(competition=competition, noise="both")
        rows = ibm.simulate(scenario, steps=100, replicates=200, seed=1).head(5000)
        seconds, ranking = ours(rows)
        candidates = candidate_set("ricker,mss", list(ranking.steps.covariates))
        loglik = {fit.candidate: fit.loglik for fit in ranking.fits}
        results["densdep"].append((seconds, [loglik[candidate] for candidate in candidates]))
        for name, peer in peers.items():
            results[name].append(peer(centred_steps(ranking), candidates))
    totals = {
        name: (np.mean([s for s, _ in runs]), np.concatenate([loglik for _, loglik in runs]))
        for name, runs in results.items()
    }
    for name in peers:
        compare(name, *totals["densdep"], *totals[name])


def gpdd(peer="minpack.lm", fitter=in_r.minpack, every=1):
    counts = pd.read_csv(REFERENCE / "counts" / "gpdd.csv")
    counts = counts[counts["series"].isin(counts["series"].unique()[::every])]
    seconds, ranking = ours(counts, each=True)
    loglik = ranking.table.set_index(["series", "form"])["loglik"]
    order = [(label, form) for label in ranking.steps.labels for form in ("ricker", "mss")]
    steps = centred_steps(ranking).assign(series=ranking.steps.series)
    compare(f"{peer}, {STARTS} starts", seconds, loglik[order].to_numpy(), *fitter(steps, STARTS))


def rows():
    for count in (10**5, 10**6, 10**7):
        subprocess.run([sys.executable, "-c", ROWS.format(rows=count)], check=True)


PARTS = {
    "simulated": simulated,
    "gpdd": gpdd,
    # Every 20th series: all would take SciPy over ten minutes.
    "gpdd-scipy": lambda: gpdd("least_squares", in_scipy.many_starts, every=20),
    "rows": rows,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
