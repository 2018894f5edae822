"""The other ways to state a growth rate r."""

import math

import numpy as np


def multiplier(r: float) -> float:
    """λ = e^r, infinite where that is too large for a float."""
    with np.errstate(over="ignore"):
        return float(np.exp(r))


def doubling_time(r: float) -> float:
    """NaN unless the population grows. The halving time is that of −r."""
    return math.log(2) / r if 0 < r < math.inf else math.nan
