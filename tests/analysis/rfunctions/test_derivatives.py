import numpy as np
import pytest
from numba import njit

from analysis.rfunctions.forms import FORMS, constants, curve
from analysis.rfunctions.lanes import (
    WIDTH,
    add_products,
    exp,
    load,
    no_products,
    softplus,
    store_products,
)


@pytest.mark.parametrize("form", ["ricker", "mss", "hassell", "gompertz", "drift"])
def test_analytic_derivatives_equal_differences(form):
    kind = FORMS[form].curve
    point = np.random.default_rng(1).uniform([0.1, 0.2, -2], [3, 3, 1], (50, 3)).T

    def at(r, a, d):
        return curve(kind, r, a, d, constants(kind, r, a))

    for i, step in enumerate(1e-6 * np.eye(3)[:, :, None]):
        difference = (at(*(point + step))[0] - at(*(point - step))[0]) / 2e-6
        assert at(*point)[1 + i] == pytest.approx(difference, rel=1e-6, abs=1e-7)


@njit
def in_lanes(table):
    """Row 0 holds the values, and row 1 picks one lane."""
    x, pick, out = load(table, 0, 0), load(table, 1, 0), np.empty((7, 7))
    value, slope = softplus(x)
    store_products(add_products(no_products(), (pick, exp(x), value, slope, x, x, x)), out)
    return out[0, 1:4]


def test_the_vector_exponential_and_softplus_keep_13_digits():
    rng = np.random.default_rng(1)
    for x in np.concatenate([rng.uniform(-s, s, (100, WIDTH)) for s in (1e-3, 3, 150)]):
        for value, pick in zip(x, np.eye(WIDTH), strict=True):
            exact = [np.exp(value), np.logaddexp(0, value), 1 / (1 + np.exp(-value))]
            assert in_lanes(np.array([x, pick])) == pytest.approx(exact, rel=1e-13, abs=0)
