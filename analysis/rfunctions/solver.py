"""From a sample and candidates to the global optimum of each."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from analysis.rfunctions.candidates import PARAMETERS, TERMS, Candidate, with_one_term_less
from analysis.rfunctions.descent import (
    DAMPING,
    DENSITY,
    RSS,
    SIZE,
    STORED,
    Floats,
    Model,
    descend,
    workspace,
)
from analysis.rfunctions.domain import Domain
from analysis.rfunctions.fits import OK, Fit
from analysis.rfunctions.forms import FORMS
from analysis.rfunctions.sample import Sample
from analysis.rfunctions.search import FIRST_DAMPING, draws, race

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def solve(
    sample: Sample,
    candidates: Sequence[Candidate],
    *,
    fixed: Mapping[str, float] | None = None,
    near: Sequence[Fit] = (),
    effort: float = 1.0,
    apply: Map = map,
) -> list[Fit]:
    """Fit each candidate, in the order given.

    Candidates nested in them are solved first and serve as starts, so none fits worse than one of
    those.

    Args:
        fixed: Values, in the user's units, held in every candidate that has the parameter.
        near: Fits whose estimates are further starts for the same candidate.
        effort: A factor on the number of starts.
        apply: A `map` that may spread independent candidates over threads.
    """
    optima: dict[Candidate, Floats] = {}
    fits: dict[Candidate, Fit] = {}

    def one(task: tuple[Candidate, tuple[Candidate, ...]]) -> tuple[Fit, Floats]:
        candidate, nested = task
        domain = Domain(sample, candidate, fixed or {})
        obstacle = _obstacle(sample, candidate, domain.k)
        if obstacle:
            return Fit(candidate, sample.n, domain.k, status=obstacle), np.empty((0, STORED))
        inner = np.concatenate([np.empty((0, STORED)), *(optima[other] for other in nested)])
        hints = [domain.point(fit) for fit in near if fit.candidate == candidate and fit.ok]
        points, converged = _optimise(sample, candidate, domain.model, inner, hints, effort)
        return _result(sample, candidate, domain, points[0], converged), points

    for wave in _waves(tuple(candidates)):
        for (candidate, _), (fit, points) in zip(wave, list(apply(one, wave)), strict=True):
            fits[candidate], optima[candidate] = fit, points
    return [fits[candidate] for candidate in candidates]


def searches(candidates: Sequence[Candidate]) -> int:
    """How many items `solve` passes to `apply`."""
    return sum(map(len, _waves(tuple(candidates))))


@lru_cache(maxsize=32)
def _waves(
    candidates: tuple[Candidate, ...],
) -> list[list[tuple[Candidate, tuple[Candidate, ...]]]]:
    """Candidates with those nested in them, in groups that each need earlier groups only."""
    forms = {candidate.form for candidate in candidates}
    nested: dict[Candidate, tuple[Candidate, ...]] = {}
    depth: dict[Candidate, int] = {}

    def visit(candidate: Candidate) -> int:
        if candidate not in depth:
            special = [
                replace(candidate, form=form)
                for form in FORMS[candidate.form].contains
                if form in forms and candidate.nonlinear is None
            ]
            nested[candidate] = (*with_one_term_less(candidate), *special)
            depth[candidate] = 1 + max(map(visit, nested[candidate]), default=-1)
        return depth[candidate]

    return [
        [(candidate, nested[candidate]) for candidate in depth if depth[candidate] == level]
        for level in range(1 + max(map(visit, candidates)))
    ]


def _obstacle(sample: Sample, candidate: Candidate, k: int) -> str | None:
    # With fewer steps AICc is undefined, and the residual variance is next to unknown.
    if sample.n < k + 2:
        return f"too few steps: needs {k + 2}, has {sample.n}"
    if sample.spread == 0 and "K" in candidate.parameters:
        return "the count does not vary"
    for name in candidate.covariates:
        if sample.deviations[name] == 0:
            return f"{name} does not vary"
    return None


def _result(
    sample: Sample, candidate: Candidate, domain: Domain, point: Floats, converged: bool
) -> Fit:
    n, rss = sample.n, float(point[RSS])
    status = OK
    if not rss < 1e50:
        status = "failed: the curve overflows on these rows"
    elif rss < n * 1e-20:
        status = "exact fit: no residual variance, so no likelihood"
    elif not converged:
        status = "failed: the search did not converge"
    if status != OK:
        return Fit(candidate, n, domain.k, status=status)
    return Fit(
        candidate,
        n,
        domain.k,
        loglik=-0.5 * n * (math.log(2 * math.pi * rss / n) + 1),
        sigma=math.sqrt(rss / (n - domain.k + 1)),
        estimates=domain.estimates(point),
        means={name: sample.means[name] for name in candidate.covariates},
        fixed=domain.fixed,
        edges=domain.edges(point),
    )


TUNE = dict(spike=.3, span=12, damp=1e-2, amin=.1, lat=1, shift=.3, hop=.4, gens=2, kept=6, tol=1e-6, s0=24, sv=24, s1=96, s2=256, rounds=((8,.5),(12,.25),(20,.1),(60,0)), alike=1e-3, direct=600, cells=300, margin=.02, weak=150)
_KEPT = 4


def _rounds(size: int) -> Floats:
    return np.array([(steps, TUNE['tol'], max(TUNE['kept'], share * size), TUNE["alike"]) for steps, share in TUNE["rounds"]])


def _optimise(sample, candidate, model, inner, hints, effort):
    work = workspace(); P = np.array([TUNE[k] for k in 'spike span damp amin lat shift'.split()], float)
    bends = (candidate.lateral is not None) + (candidate.nonlinear is not None)
    starts = math.ceil(effort * TUNE[("sv" if candidate.vertical else "s0", "s1", "s2")[bends]])
    given = np.vstack([inner, *hints])
    given[:, :SIZE] = np.clip(given[:, :SIZE], model.low, model.high)
    given[:, DAMPING] = FIRST_DAMPING
    pool = np.empty((len(given) + starts, STORED))
    pool[: len(given)] = given
    table = sample.table if sample.n <= TUNE["direct"] else sample.summary(candidate.covariates, TUNE["cells"])
    hops = math.ceil(starts * TUNE["hop"])
    u = draws(starts + hops * TUNE["gens"])
    found = pool[: race(model, table, pool, len(given), False, u, _rounds(starts), work, P)]
    for g in range(TUNE["gens"]):
        pool = np.empty((len(found) + hops, STORED))
        pool[: len(found)] = found
        found = pool[: race(model, table, pool, len(found), True, u[starts + g * hops :], _rounds(hops), work, P)]
    out = []
    for point in found:
        if out and point[RSS] - first > TUNE["margin"] * out[0][0][RSS]:
            break
        if not out: first = point[RSS]
        point[DAMPING] = 1e-4
        out.append((point, descend(model, sample.table, point, 2000, 1e-12, work)))
    best, converged = min(out, key=lambda pair: pair[0][RSS])
    if len(inner):
        point = given[inner[:, RSS].argmin()]
        if point[RSS] < best[RSS]:
            done = descend(model, sample.table, point, 2000, 1e-12, work)
            if point[RSS] < best[RSS]:
                best, converged = point, done
    return np.vstack([best, found[1:]]), converged
