"""A global search that says whether independent rounds agreed on its result."""

from dataclasses import dataclass

import numpy as np

from analysis.growth.season.delay import Array
from analysis.growth.season.landscape import NO_PULL, Landscape

# Counts are taken to be known no better than this share of the largest. Without such a floor,
# exact data would "identify" parameters through the rounding errors of the solver.
PRECISION = 1e-4


@dataclass(frozen=True)
class Effort:
    """The search ends when `agreeing` rounds share the best optimum, within these many rounds."""

    least: int
    most: int
    agreeing: int


THOROUGH = Effort(least=12, most=40, agreeing=3)
QUICK = Effort(least=1, most=8, agreeing=2)


@dataclass(frozen=True)
class Optima:
    """The ends of descents, best first."""

    points: Array
    parameters: Array
    rss: Array
    confirmed: bool = False

    @classmethod
    def of(cls, *ends: tuple[Array, Array, Array], confirmed: bool = False) -> "Optima":
        """The results of one or more descents, sorted."""
        points, parameters, rss = (np.concatenate(part) for part in zip(*ends, strict=True))
        order = np.argsort(rss, kind="stable")
        return cls(points[order], parameters[order], rss[order], confirmed)

    def distinct(self, landscape: Landscape, most: int) -> Array:
        """The best points of different valleys."""
        gaps = np.diff(self.rss, prepend=-np.inf) > 0.1 * variance(landscape, self.rss[0])
        return self.points[gaps][:most]


def variance(landscape: Landscape, rss: float) -> float:
    """The residual variance."""
    return max(rss / landscape.df, PRECISION**2)


def search(
    landscape: Landscape, rng: np.random.Generator, effort: Effort, known: Array | None = None
) -> Optima:
    """Run rounds from random starts. Descents from the `known` points are one more round."""
    rounds = [] if known is None else [_round(landscape, rng, known)]
    for done in range(1, effort.most + 1):
        starts = promising(landscape, rng)
        if done % 2 == 0:
            starts = np.vstack([starts, _from_opening(landscape, rng)])
        rounds.append(_round(landscape, rng, starts))
        best = np.array([optima.rss[0] for optima in rounds])
        # Half a variance is a quarter of a unit of log-likelihood.
        agreeing = int(np.sum(best <= best.min() + variance(landscape, best.min()) / 2))
        if done >= effort.least and agreeing >= effort.agreeing:
            break
    ends = [(optima.points, optima.parameters, optima.rss) for optima in rounds]
    return Optima.of(*ends, confirmed=agreeing >= effort.agreeing)


def promising(landscape: Landscape, rng: np.random.Generator, pull: Array = NO_PULL) -> Array:
    """Random starts that lead after a few steps."""
    drawn, tried, kept = (160, 10, 3) if landscape.delay else (120, 36, 6)
    points, _, rss = landscape.descend(landscape.starts(rng, drawn), 0)
    # The closest starts resemble each other, so a third are taken as they come.
    chosen = np.union1d(np.argsort(rss)[: tried - tried // 3], np.arange(tried // 3))
    points, _, rss = landscape.descend(points[chosen], 8, pull=pull)
    return points[np.argsort(rss)[:kept]]


def _from_opening(landscape: Landscape, rng: np.random.Generator) -> Array:
    """Starts fitted to the first generations. Over many, the right valley is too narrow to hit."""
    opening = landscape.opening(rng.uniform(0.15, 0.6))
    early = Optima.of(opening.descend(promising(opening, rng), 30, 1e-3))
    points, _, rss = landscape.descend(landscape.continued(rng, early.points[:2]), 8)
    return points[np.argsort(rss)[:2]]


def _round(landscape: Landscape, rng: np.random.Generator, starts: Array) -> Optima:
    optima = Optima.of(landscape.descend(starts, 60, 1e-4))
    for _ in range(4):
        before = optima.rss[0]
        hops = landscape.hops(rng, optima.points[0], 3 if landscape.delay else 10)
        ends = landscape.descend(np.vstack([optima.points[0], hops]), 40, 1e-4)
        optima = Optima.of((optima.points, optima.parameters, optima.rss), ends)
        if optima.rss[0] > before - variance(landscape, before) / 4:
            break
    return optima
