"""The delay equations, Lotka's r and the reproductive value, at given parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from analysis import InputError
from analysis.growth.season.checks import stage_weights, total_value
from analysis.growth.season.demography import stage_counts
from tests.analysis.growth.season.literal import delay_counts
from tests.analysis.growth.season.mites import DAYS, MITES, STAGES


def error(found, expected):
    """The largest error, as a share of its stage's peak."""
    return (np.abs(found - expected) / expected.max(axis=0)).max()


def solved(model, times=DAYS):
    return model.solve(times)[STAGES].to_numpy()


@pytest.mark.reference
def test_the_solver_matches_desolve(data):
    expected = pd.read_csv(data / "demography" / "season.csv")
    assert error(solved(MITES, expected.day), expected[STAGES].to_numpy()) < 1e-4


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"a0": 7.31, "delta": 12.77, "w": 2.13, "s": 58.49, "nu": 0},
        {"a0": 13.7, "delta": 3.3, "w": 13.7},
        {"mu0": 0, "mu1": 0, "mu2": 0, "f": 1},
        {"mu0": 0.1, "mu1": 0.1, "beta": 9, "nu": 0.08},
        {"s": 13.2},
        {"s": 4},
        {"s": 500, "beta": 0.05},
    ],
    ids=["mites", "uneven", "w>delta", "immortal", "crowded", "brief", "barren", "declining"],
)
def test_the_solver_matches_the_literal_equations(changes):
    model = replace(MITES, **changes)
    assert error(solved(model), delay_counts(model, DAYS)) < 1e-6


def test_the_solver_keeps_order_four_across_the_jumps():
    model = replace(MITES, a0=9.87, delta=11.23, w=5.55, s=70.3)
    exact = delay_counts(model, DAYS)
    coarse, fine = (error(stage_counts(model, DAYS, step).T, exact) for step in (2, 0.5))
    assert coarse / fine > 4**3.5


def test_a_step_longer_than_the_egg_stage_is_shortened():
    model = replace(MITES, a0=0.5, w=0.5)
    assert error(stage_counts(model, DAYS, 20).T, solved(model)) < 1e-4


def test_the_first_cohort_has_its_closed_form():
    t = np.linspace(0, 11, 23)
    counts = replace(MITES, mu1=0.02).solve(t)
    alive, hatched = 50 * np.exp(-0.02 * t), np.minimum(t / 6, 1)
    assert counts.eggs.to_numpy() == pytest.approx(alive * (1 - hatched))
    assert counts.juveniles.to_numpy() == pytest.approx(0.6 * alive * hatched)
    assert not counts.adults.any()


def test_times_come_back_in_the_order_given():
    assert solved(MITES, [80, 3, 80, 41]) == pytest.approx(solved(MITES)[[80, 3, 80, 41]], 1e-5)


def test_r_of_the_mites():
    assert MITES.r == pytest.approx(0.04303876, abs=5e-9)


@given(st.floats(0.1, 30), st.floats(0, 2), st.floats(1e-4, 1e4))
def test_r_is_lamberts_closed_form(delta, mu2, beta):
    a1, recruits = 10 + delta, 0.6 * beta * np.exp(-10 * 0.02 - delta * 0.03)
    expected = lambertw(a1 * recruits * np.exp(a1 * mu2)).real / a1 - mu2
    assert replace(MITES, delta=delta, mu2=mu2, beta=beta).r == pytest.approx(expected, abs=1e-12)


def test_r_solves_euler_lotka_where_lamberts_argument_overflows():
    r = replace(MITES, mu2=50).r
    assert 0.6 * np.exp(-0.53 - 21 * r) == pytest.approx(r + 50)


@pytest.mark.parametrize("beta", [0.1, 1])
def test_without_crowding_every_stage_comes_to_grow_at_r(beta):
    model = replace(MITES, nu=0, s=1000, beta=beta)
    before, after = solved(model, [590, 600])
    assert np.log(after / before) / 10 == pytest.approx([model.r] * 3, abs=1e-5)


@pytest.mark.parametrize("beta", [0.1, 1, 20])
def test_reproductive_value_grows_at_r_from_the_first_day_until_laying_stops(beta):
    model = replace(MITES, nu=0, beta=beta)
    r, value = model.r, total_value(model, DAYS, solved(model).T)
    # Each first egg, weighted by its chance to mature and discounted by the wait.
    start = 50 * 0.6 * np.exp(-(r + 0.03) * 11) * -np.expm1(-(r + 0.02) * 6) / ((r + 0.02) * 6)
    assert value[:71] == pytest.approx(start * np.exp(r * DAYS[:71]), rel=1e-3)
    assert np.isnan(value[71:]).all()


def test_stage_weights_are_ratios_of_areas_over_half_the_season():
    t = np.array([0.0, 1, 4, 7, 10])
    counts = np.array([np.full(5, 4.0), 10 - t, t])
    counts[1, 1] = np.nan
    assert stage_weights(t, counts) == pytest.approx([12.5 / 20, 12.5 / 37.5, 1])
    counts[0, :3] = 0, 0, np.nan
    counts[0, 3] = 0
    assert np.isnan(stage_weights(t, counts)).all()


@pytest.mark.parametrize(
    "change", [{"w": 11}, {"f": 1.2}, {"a0": 0}, {"mu1": -1}, {"s": np.nan}, {"beta": "1"}]
)
def test_an_impossible_parameter_is_named(change):
    with pytest.raises(InputError, match=f"^{next(iter(change))} is"):
        replace(MITES, **change)


@pytest.mark.parametrize(
    ("changes", "times", "message"),
    [
        ({}, [], "one or more times"),
        ({}, [-1, 2], "not negative"),
        ({"nu": 0, "s": 1e5}, [1e5], "overflow"),
        ({"s": 1e9}, [1e9], "steps"),
    ],
)
def test_times_that_cannot_be_solved_are_refused(changes, times, message):
    with pytest.raises(InputError, match=message):
        replace(MITES, **changes).solve(times)
