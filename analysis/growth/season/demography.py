"""Models V and VI at given parameters: Lotka's r, the stage counts and their reproductive value."""

import math
from dataclasses import asdict, astuple, dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from analysis.errors import InputError
from analysis.growth.season.delay import MESH_ROWS, SPARE_NODES, Array, lotka_r, solve

STAGES = ("eggs", "juveniles", "adults")
_MOST_STEPS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class DelayModel:
    """Eggs, juveniles and adults through a season (Deveau, Karsten & Teismann, eq. 3).

    Eggs hatch at age `a0`, a share `f` of the hatchlings become juveniles, and those mature `delta`
    later. The stages die at rates `mu0`, `mu1` and `mu2`. Until time `s` an adult lays
    `beta`·e^(−`nu`·M) eggs in a unit of time, where M counts juveniles and adults; `nu` = 0 is
    model V. At time 0 there are `e0` eggs and nothing else. They hatch at the rate
    (e0/w)·e^(−mu0·t) until time `w`, which is at most `a0`.
    """

    a0: float
    delta: float
    mu0: float
    mu1: float
    mu2: float
    f: float
    beta: float
    nu: float = 0.0
    s: float
    w: float
    e0: float

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            positive = name in ("a0", "delta", "f", "beta", "w")
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise InputError(f"{name} is {value!r}. Give a finite number that is not negative.")
            if positive and value == 0:
                raise InputError(f"{name} is 0. Give a positive number.")
        if self.f > 1:
            raise InputError(f"f is {self.f}, but it is a share of the hatchlings. Give at most 1.")
        if self.w > self.a0:
            raise InputError(f"w is {self.w}, but no egg takes longer than a0 to hatch. Lower w.")

    @property
    def r(self) -> float:
        """Lotka's r without crowding: the root of r = f·β·e^(−a0·μ0 − δ·μ1 − (a0 + δ)·r) − μ2."""
        rates = map(float, (self.a0, self.delta, self.mu0, self.mu1, self.mu2))
        return lotka_r(*rates, math.log(self.f) + math.log(self.beta))

    def solve(self, times: ArrayLike) -> pd.DataFrame:
        """The columns time, eggs, juveniles and adults, to 1e-6 of each stage's peak or better."""
        asked = np.atleast_1d(np.asarray(times, dtype=float))
        if asked.ndim > 1 or not (asked.size and np.isfinite(asked).all() and asked.min() >= 0):
            raise InputError("Give a list of one or more times, all finite and not negative.")
        # The extra times find each stage's peak, against which the error is judged.
        grid = np.union1d(asked, np.linspace(0, asked.max(), 200))
        step = min(self.a0, self.delta, 1 / max(self.mu0, self.mu1, self.mu2, 1e-300)) / 8
        coarse = None
        while min(self.s, grid[-1]) / step < _MOST_STEPS:
            fine = stage_counts(self, grid, step)
            if not np.isfinite(fine).all():
                raise InputError("The counts overflow. Shorten the times or lower beta.")
            if coarse is not None and (abs(fine - coarse).max(1) <= 1e-6 * fine.max(1)).all():
                columns = dict(zip(STAGES, fine[:, np.searchsorted(grid, asked)], strict=True))
                return pd.DataFrame({"time": asked, **columns})
            coarse, step = fine, step / 2
        raise InputError(
            f"The solution needs more than {_MOST_STEPS:,} steps. Shorten the times, or check that "
            "the rates and the lengths of the stages are in the same unit."
        )


def stage_counts(model: DelayModel, times: Array, step: float) -> Array:
    """The three stages at rising times, from steps of at most the given length."""
    step = float(min(step, model.a0))
    mesh = np.zeros((MESH_ROWS, int(min(model.s, times[-1]) / step) + SPARE_NODES))
    out = np.zeros((3, len(times)))
    solve(np.array(astuple(model), dtype=float), times, step, mesh, out)
    return out


def value_per_head(model: DelayModel, times: Array) -> Array:
    """The mean reproductive value of an egg, a juvenile and an adult (1) at rising times.

    An egg that will hatch after a time τ is worth f·e^(−(r + μ0)τ − (r + μ1)δ), and a juvenile that
    will mature after τ is worth e^(−(r + μ1)τ). So value times survival grows as e^(r·age) in
    both stages. The ages are the model's; in a stage that it has empty, they are the middle age.
    """
    r, a0, a1, w = model.r, model.a0, model.a0 + model.delta, model.w
    step = times[-1] / 400
    laid = np.linspace(0, min(model.s, times[-1]), 1600)
    _, juveniles, adults = stage_counts(model, laid, step)
    laying = model.beta * adults * np.exp(-model.nu * (juveniles + adults))
    # The first cohort is as if laid from −a0 to w − a0.
    early = np.linspace(-a0, w - a0, 200)
    cohorts = (early, model.e0 / w * np.exp(-model.mu0 * early)), (laid, laying)

    def weighed(rate: float, young: float, old: float) -> Array:
        """The sum of e^(rate·(age − young)) over the eggs laid between these two ages ago."""
        total = np.zeros(len(times))
        for when, eggs in cohorts:
            # Summing from the end with the smaller terms avoids cancellation.
            order = slice(None, None, -1 if rate > 0 else 1)
            terms = (eggs * np.exp(-rate * when))[order]
            sums = cumulative_trapezoid(terms, when[order], initial=0)[order]
            total += np.interp(times - young, when, sums) - np.interp(times - old, when, sums)
        return total * np.exp(rate * (times - young))

    values = np.ones((3, len(times)))
    with np.errstate(all="ignore"):
        for stage, mu, young, old in ((1, model.mu1, a0, a1), (0, model.mu0, 0.0, a0)):
            gain = np.exp((r + mu) * (old - young))
            mean = weighed(r, young, old) / weighed(-mu, young, old)
            mean = np.where(np.isfinite(mean), mean.clip(min(1, gain), max(1, gain)), np.sqrt(gain))
            values[stage] = mean / gain
        values[0] *= model.f * np.exp(-(r + model.mu1) * model.delta)
    return values
