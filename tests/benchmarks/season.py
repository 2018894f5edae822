"""The delay solver against SciPy, each with its error, and the whole season command.

python -m tests.benchmarks.season
"""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from analysis.growth.season.demography import stage_counts
from tests.analysis.growth.season.literal import delay_counts
from tests.analysis.growth.season.mites import DAYS, MITES, replicates


def solver():
    exact = delay_counts(MITES, DAYS, 1e-11)
    peers = {
        "densdep, at a search's step": (lambda: stage_counts(MITES, DAYS, 1.01).T, 1000),
        "solve_ivp, method of steps": (lambda: delay_counts(MITES, DAYS, 1e-6), 3),
    }
    for name, (solve, number) in peers.items():
        error = (abs(solve() - exact) / exact.max(axis=0)).max()
        seconds = min(timeit.repeat(solve, number=number, repeat=5)) / number
        print(f"{name:28} {1e6 * seconds:9.0f} µs   error {error:.0e} of the peak")


def command():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trees.csv"
        replicates(24, 1).to_csv(path, index=False)
        call = [sys.executable, "-m", "experiments", "growth", "season", path, "--seed=1"]
        subprocess.run([*call, "--models=V", "--sets=0"], check=True, capture_output=True)
        for threads in (2, 1):
            start = time.perf_counter()
            subprocess.run([*call, f"--threads={threads}"], check=True, capture_output=True)
            seconds = time.perf_counter() - start
            print(f"100 sets × 6 models × 3 windows, {threads} threads: {seconds:.1f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    solver()
    command()
