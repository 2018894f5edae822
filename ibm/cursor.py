"""A place in a range of runs, from which the kernel carries on."""

import numpy as np

from ibm.compiled import kernel
from ibm.schemes import SCHEMES


@kernel
def _run(
    seed, run, n, steps, F, sf, s0, ss, f_min, f_max, b_max, d0, dominants, eat, bite, out, at
):  # type: ignore
    np.random.seed(seed)
    for step in range(steps):
        food = int(F * (1 + sf * (2 * np.random.random() - 1)) + 0.5)
        s = s0 * (1 + ss * (2 * np.random.random() - 1))
        f = np.zeros(n, np.int64)
        full = min(dominants, n, food // f_max)
        f[:full] = f_max
        left = min(food, n * f_max) - full * f_max if eat else 0
        while left > 0:
            i = np.random.randint(n)
            take = min(np.random.poisson(bite) if bite > 0 else 1, left, f_max - f[i])
            f[i] += take
            left -= take
        fed = births = 0
        for x in f:
            if x >= f_min:
                fed += 1
                births += int(b_max * (x - f_min) / (f_max - f_min))
        recruits = np.random.binomial(births, s)
        after = recruits + np.random.binomial(fed, 1 - d0)
        row = (run, step, n, food, np.float64(s).view(np.int64), births, n - fed, recruits, after)
        for k in range(9):
            out[k, at] = row[k]
        at += 1
        n = after
        if n == 0:
            break
    return at


class Cursor:
    def __init__(self, design, runs):  # type: ignore
        self.design, self.runs, self.done, self.total = design, runs, 0, len(runs) * design.steps

    def fill(self, table, first=0, last=None, stop=None):  # type: ignore
        d, s, at = self.design, self.design.scenario, first
        assert self.total <= table.shape[1] - first
        rule = SCHEMES[s.competition](s.f_max, s.dominants, s.exponent)
        sf = s.food_noise * (s.noise in ("food", "both"))
        ss = s.weather_noise * (s.noise in ("weather", "both"))
        for run in self.runs:
            seed, n = hash((d.seed, run)) % 2**32, d.sizes[run % len(d.sizes)]
            life = s.f_min, s.f_max, s.b_max, s.adult_mortality
            at = _run(seed, run, n, d.steps, s.food, sf, s.survival, ss, *life, *rule, table, at)
        self.done = self.total
        return at - first
