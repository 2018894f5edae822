"""Profile-likelihood intervals: how far a parameter can move while the others make up for it."""

import math

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtrit

from analysis.growth.season.delay import Array
from analysis.growth.season.landscape import Landscape
from analysis.growth.season.search import Optima, promising, variance


class Profile:
    """The 95% intervals around the best of `optima`.

    The limit on the sum of squares is the usual one from Student's t. It is raised by the ratio of
    the sandwich variance to the plain one where that exceeds 1, because large counts scatter more.
    `best` holds the lowest point met, which can lie below that of the search.
    """

    def __init__(self, landscape: Landscape, optima: Optima, rng: np.random.Generator) -> None:
        self._landscape, self._optima, self._rng = landscape, optima, rng
        self.best = optima
        self._rss = optima.rss[0]
        point = optima.points[0]
        residuals, slopes = landscape.linearised(point)
        norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-12)[:, None]
        inverse = np.linalg.pinv((slopes / norms).T, rcond=1e-6) / norms
        inward = np.where(point + 1e-6 < landscape.bounds[1], 1e-6, -1e-6)
        nearby = landscape.descend(np.vstack([point, point + np.diag(inward)]), 0)[1]
        influence = ((nearby[1:] - nearby[0]) / inward[:, None]).T @ inverse
        plain = variance(landscape, self._rss) * (influence**2).sum(axis=1)
        sandwich = influence**2 @ _scatter(landscape, residuals)
        inflation = np.maximum(sandwich / np.maximum(plain, 1e-300), 1)
        t = stdtrit(landscape.df, 0.975)
        self._allowed = t**2 * variance(landscape, self._rss) * inflation
        self._guess = t * np.sqrt(plain * inflation)

    def interval(self, index: int, reach: float, far: float) -> tuple[float, float]:
        """One parameter's interval, sought in steps of at most `reach` / 4 at first.

        An end is infinite if it is further away than `far` or cut short by a limit of the search.
        """
        return self._end(index, -1, reach, far), self._end(index, 1, reach, far)

    def _end(self, index: int, side: int, reach: float, far: float) -> float:
        landscape = self._landscape
        optima, allowed = self._optima, self._allowed[index]
        centre = optima.parameters[0, index]

        def place(found: Optima, row: int = 0) -> tuple[float, float, Array]:
            """Distance from the estimate, height (1 is the limit, linear for a parabola), point."""
            height = math.sqrt(max(found.rss[row] - self._rss, 0) / allowed)
            return side * (found.parameters[row, index] - centre), height, found.points[row]

        # Other valleys that fit as well belong to the interval. Phases repeat, so theirs do not.
        rivals = np.searchsorted(optima.rss, self._rss + allowed, side="right")
        rivals = 1 if landscape.is_phase(index) else rivals
        inside = place(optima, int(np.argmax(side * optima.parameters[:rivals, index])))
        outside = None
        valleys = optima.distinct(landscape, min(int(rivals), 4))
        stride = float(np.clip(0.7 * self._guess[index], reach * 1e-5, reach / 4))
        narrowings = 0
        for _ in range(80):
            if inside[0] >= far:
                return side * math.inf
            if landscape.at_limit(index, side, inside[2]):
                natural = landscape.model_sets_limit(index, side)
                return centre + side * inside[0] if natural else side * math.inf
            if outside is not None:
                share = (1 - inside[1]) / (outside[1] - inside[1])
                stride = (outside[0] - inside[0]) * min(max(share, 0.2), 0.9)
            target = centre + side * (inside[0] + stride)
            pull = np.array([index, target, 20 * math.sqrt(allowed) / stride])
            reached = place(self._pulled(inside[2][None], pull))
            stalled = reached[0] < inside[0] + stride / 2
            if stalled or (reached[1] > 1 and narrowings in (0, 2)):
                # A descent can stop on a corner of the surface, and another valley may go further.
                starts = [reached[2][None], landscape.hops(self._rng, reached[2], 3), valleys]
                if index == landscape.r:
                    starts.append(promising(landscape, self._rng, pull))
                reached = place(self._pulled(np.vstack(starts), pull))
                if reached[1] <= 1:
                    outside, narrowings = None, 0
            if reached[0] <= inside[0]:
                outside, stride = None, 2 * stride
                continue
            if reached[1] > 1:
                outside = reached
            else:
                inside, stride = reached, 2 * stride
            narrowings += outside is not None
            if outside is not None and (narrowings > 4 or abs(reached[1] - 1) < 0.01):
                share = (1 - inside[1]) / (outside[1] - inside[1])
                return centre + side * (inside[0] + share * (outside[0] - inside[0]))
        return side * math.inf

    def _pulled(self, starts: Array, pull: Array) -> Optima:
        """The best point with a parameter drawn to a target. Where it settles is on the profile."""
        ends = self._landscape.descend(starts, 80, 1e-5, pull)
        points, parameters, rss = ends
        if rss.min() < self.best.rss[0]:
            self.best = Optima.of(ends)
        row = np.argmin(rss + (pull[2] * (parameters[:, int(pull[0])] - pull[1])) ** 2)
        return Optima(points[[row]], parameters[[row]], rss[[row]])


def _scatter(landscape: Landscape, residuals: Array) -> Array:
    """Each count's variance, as a + b·m + c·m² of its fitted value m."""
    counts = landscape.counts.ravel()
    seen = np.isfinite(counts)
    powers = np.vander(np.abs(np.nan_to_num(counts) + residuals), 3) * seen[:, None]
    return powers @ nnls(powers, residuals**2, maxiter=100)[0] * landscape.n / landscape.df
