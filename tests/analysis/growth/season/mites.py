"""Made-up seasons with a known r, for the tests, the benchmark and the verification."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.growth.season import DelayModel

STAGES = ["eggs", "juveniles", "adults"]
MITES = DelayModel(
    a0=10, delta=11, mu0=0.02, mu1=0.03, mu2=0.1, f=0.6, beta=1, nu=0.002, s=70, w=6, e0=50
)
DAYS = np.arange(102.0)


def replicates(number, seed, *, model=MITES, times=DAYS, noise=0.3, between=0.2):
    """Poisson counts about the model. Each replicate has its own level (with the coefficient of
    variation `between`), and each count its own luck (`noise`)."""
    rng = np.random.default_rng(seed)
    truth = model.solve(times)[STAGES].to_numpy()
    level = rng.gamma(between**-2, between**2, (number, 1, 1))
    luck = rng.gamma(noise**-2, noise**2, (number, *truth.shape))
    table = pd.DataFrame(rng.poisson(truth * level * luck).reshape(-1, 3), columns=STAGES)
    table.insert(0, "day", np.tile(times, number))
    table.insert(0, "tree", np.repeat(np.arange(1, number + 1), len(times)))
    return table


def random_model(rng):
    """A life history with 3 to 15 generations in 100 days, and some crowding."""
    a0, delta = np.exp(rng.uniform(np.log(3), np.log(16), 2))
    mu0, mu1 = rng.uniform(0, 0.5, 2) / [a0, delta]
    mu2, r = rng.uniform([0.7, 0.2], [3, 1.8]) / (a0 + delta)
    f = rng.uniform(0.3, 1)
    beta = (r + mu2) / f * np.exp(a0 * (r + mu0) + delta * (r + mu1))
    model = DelayModel(
        a0=a0, delta=delta, mu0=mu0, mu1=mu1, mu2=mu2, f=f, beta=beta,
        s=rng.uniform(50, 90), w=a0 * rng.uniform(0.2, 1), e0=50,
    )  # fmt: skip
    return replace(model, nu=np.exp(rng.uniform(np.log(0.001), np.log(0.02))))
