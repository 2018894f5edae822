"""One model over one window: its fit to the mean of all replicates, and its r in every set."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.growth.curves import OK, Curve
from analysis.growth.season.checks import stage_weights, value_curves
from analysis.growth.season.delay import Array
from analysis.growth.season.demography import DelayModel
from analysis.growth.season.models import CURVES, Fit, Seasonal, curve_fit
from analysis.growth.season.search import Optima


@dataclass(frozen=True)
class Refit:
    """The result for one set. `checks` has the r of each curve fitted to the weighted total."""

    r: float
    checks: dict[str, float] = field(default_factory=dict)
    optimum: Optima | None = None

    @property
    def confirmed(self) -> bool:
        return self.optimum is None or self.optimum.confirmed


class Case:
    """Call `explore`, then `refit` for each set (from any threads), then `finish`."""

    def __init__(self, model: str, window: float, times: Array, mean: Array, sets: int) -> None:
        self.model, self.window = model, window
        self._all_times, self._mean = times, mean
        self._within = times <= window * (1 + 1e-9)
        self._times = times[self._within]
        self.grid = np.union1d(self._times, np.linspace(0, window, 201))
        self.refits = [Refit(math.nan)] * sets
        self.checks: dict[str, Curve] = {}
        self._seasonal = None
        if model not in CURVES:
            self._seasonal = Seasonal(model, self._times, mean[:, self._within], times[-1])

    def explore(self) -> None:
        if self._seasonal and self._seasonal.possible:
            self._seasonal.explore()

    def refit(self, number: int, counts: Array) -> None:
        if self._seasonal is None:
            r, optimum, demography = self._curve(counts.sum(axis=0)).r, None, None
        else:
            r, optimum, demography = self._seasonal.refit(counts[:, self._within], number)
        checks = {name: curve.r for name, curve in self._checks(counts, demography).items()}
        self.refits[number] = Refit(r, checks, optimum)

    def finish(self) -> None:
        self.fit: Fit
        if self._seasonal is None:
            total = self._mean.sum(axis=0)
            season = self._all_times[-1]
            self.fit = curve_fit(self._curve(total), total[self._within], season, self.grid)
        else:
            others = [refit.optimum for refit in self.refits if refit.optimum]
            self.fit = self._seasonal.finish(others, self.grid)
        self.checks = self._checks(
            self._mean, self.fit.demography if self.fit.status == OK else None
        )

    def _curve(self, total: Array) -> Curve:
        return CURVES[self.model](self._times, total[self._within])

    def _checks(self, counts: Array, demography: DelayModel | None) -> dict[str, Curve]:
        if self._seasonal is None:
            return {self.model: self._curve(stage_weights(self._all_times, counts) @ counts)}
        if demography is None:
            return {}
        return value_curves(demography, self._times, counts[:, self._within])
