"""One model fitted over one window, in the units of the counts."""

import math
from dataclasses import dataclass, field, fields

import numpy as np
from scipy.special import stdtrit

from analysis.growth.curves import NOT_IDENTIFIED, OK, TOO_FEW, Curve, fit_exponential, fit_logistic
from analysis.growth.season.delay import Array
from analysis.growth.season.demography import DelayModel
from analysis.growth.season.landscape import STEP, Landscape
from analysis.growth.season.profile import Profile
from analysis.growth.season.search import PRECISION, QUICK, THOROUGH, Optima, search, variance

MODELS = ("I", "II", "III", "IV", "V", "VI")
CURVES = {"I": fit_exponential, "II": fit_logistic}
_FEWEST_COUNTS = 15  # for a seasonal model: five times, and three more than model IV has parameters

# The parameters in the kernels' order, each with the powers of time and of the count in its unit.
_WAVE_UNITS = {
    "x0": (0, 1), "1/k": (0, -1), "r": (-1, 0), "s": (1, 0), "mu": (-1, 0), "amplitude": (0, 0),
    "period": (1, 0), "phase": (1, 0), "alpha0": (1, 0), "alpha1": (1, 0), "f": (0, 0), "g": (0, 0),
}  # fmt: skip
_DELAY_UNITS = {
    "a0": (1, 0), "delta": (1, 0), "mu0": (-1, 0), "mu1": (-1, 0), "mu2": (-1, 0), "f": (0, 0),
    "beta": (-1, 0), "nu": (0, -1), "s": (1, 0), "w": (1, 0), "e0": (0, 1), "r": (-1, 0),
}  # fmt: skip
# What is precise enough for a parameter near 0, where the season and the largest count are 1.
_SMALL = {"r": 1, "mu": 1, "mu0": 1, "mu1": 1, "mu2": 1, "nu": 0.1, "1/k": 0.01}


@dataclass(frozen=True)
class Parameter:
    """An estimate and its 95% interval. It is identified if that stays within `reach` of it."""

    estimate: float
    low: float
    high: float
    identified: bool

    @classmethod
    def judged(cls, estimate: float, low: float, high: float, reach: float) -> "Parameter":
        return cls(estimate, low, high, bool(max(estimate - low, high - estimate) <= reach))


@dataclass(frozen=True)
class Fit:
    """`fitted` has a row for each stage, or one for the total, at the times that were asked for."""

    status: str
    n: int
    parameters: dict[str, Parameter] = field(default_factory=dict)
    rss: float = math.nan
    r_squared: float = math.nan
    confirmed: bool = True
    fitted: Array | None = None
    demography: DelayModel | None = None

    @property
    def r(self) -> Parameter:
        return self.parameters.get("r", Parameter(math.nan, math.nan, math.nan, False))


def r_reach(r: float, season: float) -> float:
    """How far r's interval may reach: half of r, or what makes a factor e over the season."""
    return max(abs(r) / 2, 1 / season)


def curve_fit(curve: Curve, counts: Array, season: float, times: Array) -> Fit:
    """Model I or II as a Fit, with Student's intervals (on the log scale for N0 and K)."""
    if curve.status == TOO_FEW:
        return Fit(TOO_FEW, curve.n)
    t = stdtrit(curve.df, 0.975)
    half = t * curve.r_se if curve.r_se >= 0 else math.inf
    reach = r_reach(curve.r, season)
    parameters = {"r": Parameter.judged(curve.r, curve.r - half, curve.r + half, reach)}
    sizes = {"n0": (curve.n0, curve.n0_se), "k": (curve.k, curve.k_se)}
    for name in ("n0", "k") if curve.model == "II" else ("n0",):
        size, error = sizes[name]
        if 0 < size < math.inf and t * error / size < 100:
            factor = math.exp(t * error / size)
            parameters[name] = Parameter.judged(size, size / factor, size * factor, size / 2)
        else:
            parameters[name] = Parameter(size, math.nan, math.inf, False)
    status = NOT_IDENTIFIED if half > 4 * reach else curve.status
    explained = _explained(curve.rss, counts[None])
    return Fit(status, curve.n, parameters, curve.rss, explained, fitted=curve.predict(times)[None])


def _explained(rss: float, counts: Array) -> float:
    scatter = sum(np.nanvar(row) * np.isfinite(row).sum() for row in counts if (row >= 0).any())
    return 1 - rss / scatter if scatter > 0 else math.nan


class Seasonal:
    """Model III, IV, V or VI over one window: first `explore`, then any `refit`s, then `finish`."""

    def __init__(self, model: str, times: Array, counts: Array, season: float) -> None:
        self._season = season
        self._peak = float(np.nan_to_num(counts).max(initial=0)) or 1.0
        self._n = int(np.isfinite(counts).sum())
        self.possible = self._n >= _FEWEST_COUNTS
        if self.possible:
            self._landscape = Landscape(model, times / season, counts / self._peak)
            units = _DELAY_UNITS if self._landscape.delay else _WAVE_UNITS
            self._units = {name: season**a * self._peak**b for name, (a, b) in units.items()}
        # The starts are the same in every call, so that the same counts give the same fit.
        self._rng = np.random.default_rng(0)

    def explore(self) -> None:
        """Search thoroughly, and shorten the solver's step until its error is lost in the noise."""
        self._optima = search(self._landscape, self._rng, THOROUGH)
        while self._landscape.delay and self._landscape.step > STEP / 8:
            old, point = self._landscape, self._optima.points[0]
            finer = Landscape(old.model, old.times, old.counts, old.step / 2)
            error = np.linalg.norm(finer.linearised(point)[0] - old.linearised(point)[0])
            if error <= max(math.sqrt(variance(old, self._optima.rss[0])) / 4, PRECISION):
                break
            self._landscape = finer
            ends = finer.descend(self._optima.distinct(finer, 8), 100)
            self._optima = Optima.of(ends, confirmed=self._optima.confirmed)

    def refit(self, counts: Array, number: int) -> tuple[float, Optima | None, DelayModel | None]:
        """r, the optimum and the delay model for other counts at the same times. Thread-safe."""
        if not self.possible or np.isfinite(counts).sum() < _FEWEST_COUNTS:
            return math.nan, None, None
        whole = self._landscape
        landscape = Landscape(whole.model, whole.times, counts / self._peak, whole.step)
        rng = np.random.default_rng([1, number])
        found = search(landscape, rng, QUICK, self._optima.distinct(whole, 4))
        ends = found.points[:1], found.parameters[:1], found.rss[:1]
        best = Optima.of(ends, confirmed=found.confirmed)
        return found.parameters[0, whole.r] / self._season, best, self._demography(found)

    def finish(self, others: list[Optima], times: Array) -> Fit:
        """The fit with its intervals. The optima of `others` serve as further starts."""
        if not self.possible:
            return Fit(TOO_FEW, self._n)
        landscape, optima = self._landscape, self._optima
        starts = np.vstack([optima.distinct(landscape, 30), *(o.points for o in others[:100])])
        for _ in range(4):
            before = optima.rss[0]
            optima = Optima.of(landscape.descend(starts, 200, 1e-9), confirmed=optima.confirmed)
            if optima.rss[0] < before - variance(landscape, before) / 2:
                # The rounds that agreed were wrong, so the new optimum must be found afresh.
                again = search(landscape, self._rng, THOROUGH, optima.points[:1])
                starts = np.vstack([again.distinct(landscape, 30), optima.points])
                optima = Optima.of(landscape.descend(starts, 200, 1e-9), confirmed=again.confirmed)
            profile = Profile(landscape, optima, self._rng)
            parameters = self._intervals(profile, optima)
            settled = profile.best.rss[0] > optima.rss[0] - variance(landscape, optima.rss[0]) / 2
            if settled:
                break
            starts = np.vstack([profile.best.points[:1], optima.distinct(landscape, 30)])
        r, rss = parameters["r"], optima.rss[0] * self._peak**2
        # Lotka's r also needs the end of each stage to have been seen.
        needed = [parameters[name].high for name in ("a0", "delta") if name in parameters]
        status = OK if np.isfinite([r.low, r.high, *needed]).all() else NOT_IDENTIFIED
        return Fit(
            status, self._n, parameters, rss,
            _explained(optima.rss[0], landscape.counts), optima.confirmed and bool(settled),
            landscape.predict(optima.points[0], times / self._season) * self._peak,
            self._demography(optima),
        )  # fmt: skip

    def _intervals(self, profile: Profile, optima: Optima) -> dict[str, Parameter]:
        values = dict(zip(self._units, optima.parameters[0], strict=True))
        parameters = {}
        for index, (name, value) in enumerate(values.items()):
            if name in ("nu", "1/k") and not self._landscape.crowded:
                continue
            reach = max(abs(value) / 2, _SMALL.get(name, 1e-9))
            if name in ("phase", "alpha0", "alpha1"):
                reach = values["period"] / 4
            low, high = profile.interval(
                index, reach, reach * (4 if name in ("r", "phase") else 100)
            )
            judged = Parameter.judged(value, low, high, reach)
            low = low if name in ("r", "phase") else max(low, 0)
            shift = value // values["period"] * values["period"] if name == "phase" else 0
            scaled = (np.array([value, low, high]) - shift) * self._units[name]
            if name == "1/k":
                with np.errstate(divide="ignore"):
                    k, high, low = (1 / scaled).tolist()
                parameters["k"] = Parameter(k, low, high, judged.identified and high < 2 * k)
            else:
                value, low, high = scaled.tolist()
                parameters[name] = Parameter(value, low, high, judged.identified)
        return {"r": parameters.pop("r"), **parameters}

    def _demography(self, optima: Optima) -> DelayModel | None:
        if not self._landscape.delay:
            return None
        names = [field.name for field in fields(DelayModel)]
        values = zip(names, optima.parameters[0], strict=False)
        return DelayModel(**{name: float(value * self._units[name]) for name, value in values})
