"""Time and peak memory from a simulator's Parquet file to steps, against pandas.read_parquet."""

import subprocess
import sys
import tempfile
from pathlib import Path

WRITE = """
import numpy as np, pandas as pd
random, row = np.random.default_rng(1), np.arange({rows})
whole = {{name: random.integers(1, 999, {rows}) for name in
          ("n", "food", "births", "starved", "recruits", "n_next")}}
frame = pd.DataFrame(dict(run=row // 100, step=row % 100, survival=random.random({rows}), **whole))
frame.to_parquet(path)
"""
JOBS = {
    "pandas.read_parquet": "pd.read_parquet(path)",
    "counts and steps": "c = read_counts(path); make_steps(c, covariates=c.default_covariates)",
}
MEASURE = """
import resource, sys, time, pandas as pd, pyarrow.parquet
from analysis.tables import make_steps, read_counts
path, start = sys.argv[1], time.perf_counter()
{job}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def measure(job, path):
    command = [sys.executable, "-c", MEASURE.format(job=job), str(path)]
    return map(float, subprocess.check_output(command).split())


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.parquet"
        for rows in (10**6, 10**7):
            measure(WRITE.format(rows=rows), path)
            for name, job in JOBS.items():
                seconds, megabytes = measure(job, path)
                print(f"{rows:>10,} rows  {name:<25} {seconds:5.2f} s  {megabytes:5.0f} MB")


if __name__ == "__main__":
    main()
