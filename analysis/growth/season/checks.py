"""Weighted totals that should grow more evenly than the plain total does."""

import numpy as np

from analysis.growth.curves import Curve
from analysis.growth.season.delay import Array
from analysis.growth.season.demography import DelayModel, value_per_head
from analysis.growth.season.models import CURVES


def stage_weights(times: Array, counts: Array) -> Array:
    """∫A/∫E, ∫A/∫J and 1 over the first half of the season (eq. 6), by the trapezoid rule.

    All are NaN if a stage was not seen in that half.
    """
    half = times[-1] / 2
    grid = np.append(times[times < half], half)
    areas = np.zeros(3)
    for stage, values in enumerate(counts):
        seen = np.isfinite(values)
        if (seen & (times <= half)).any():
            areas[stage] = np.trapezoid(np.interp(grid, times[seen], values[seen]), grid)
    return areas[2] / areas if areas.all() else np.full(3, np.nan)


def total_value(model: DelayModel, times: Array, counts: Array) -> Array:
    """The total reproductive value of the counts, in adults; NaN once laying has stopped.

    The model gives only the value per head. Its own counts would grow at r by construction (in
    model V exactly), which would check nothing.
    """
    with np.errstate(all="ignore"):
        total = (value_per_head(model, times) * counts).sum(axis=0)
    return np.where(np.isfinite(total) & (times <= model.s * (1 + 1e-9)), total, np.nan)


def value_curves(model: DelayModel, times: Array, counts: Array) -> dict[str, Curve]:
    """Models I and II fitted to the total reproductive value."""
    total = total_value(model, times, counts)
    return {name: fit(times, total) for name, fit in CURVES.items()}
