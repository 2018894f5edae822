import math

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import ibm
from tests.ibm.agreement import ALPHA, fits_masses

RATES = [(1.0, 0.5), (0.7, 0.7), (0.4, 1.0), (0.8, 0.0), (0.0, 0.6)]


def kendall(birth, death, time):
    """A lineage is empty with probability α, and otherwise geometric with ratio β."""
    if birth == death:
        return (birth * time / (1 + birth * time),) * 2
    growth = math.exp((birth - death) * time)
    return tuple(rate * (growth - 1) / (birth * growth - death) for rate in (death, birth))


@pytest.mark.parametrize(("birth", "death"), RATES)
def test_mean_variance_and_extinction_match_their_closed_forms(birth, death):
    runs, r = 40_000, birth - death
    rows = ibm.birth_death(
        birth=birth, death=death, times=[0.5, 2], initial=3, replicates=runs, seed=1
    )
    for time, n in rows.groupby("time")["n"]:
        growth = math.exp(r * time)
        variance = 3 * (birth + death) * (growth * (growth - 1) / r if r else time)
        squares = (n - 3 * growth) ** 2
        assert abs(n.mean() - 3 * growth) < 4.5 * n.sem()
        assert abs(squares.mean() - variance) < 4.5 * squares.sem()
        extinct = kendall(birth, death, time)[0] ** 3
        assert stats.binomtest(int((n == 0).sum()), runs, extinct).pvalue > ALPHA


def test_one_lineage_follows_kendalls_law_and_not_that_of_a_slower_clock():
    n = ibm.birth_death(birth=1, death=0.5, times=2, initial=1, replicates=50_000, seed=2)["n"]
    for time, fits in ((2, True), (1.9, False)):
        empty, ratio = kendall(1, 0.5, time)
        masses = [empty, *((1 - empty) * stats.geom.pmf(range(1, 200), 1 - ratio))]
        assert (fits_masses(np.bincount(n, minlength=200), masses) > ALPHA) == fits


def test_a_growing_population_dies_out_with_probability_d_over_b_to_the_n():
    rows = ibm.birth_death(birth=2, death=1, times=6, initial=2, replicates=4000, seed=3)
    assert stats.binomtest(int((rows["n"] == 0).sum()), 4000, 0.5**2).pvalue > ALPHA


def test_a_run_depends_on_seed_and_number_alone():
    """Runs take about a million events, so the kernel pauses and carries on within them."""
    process = {"birth": 1, "death": 1, "initial": 200_000, "replicates": 3}
    whole = ibm.birth_death(**process, times=[0, 1, 2], threads=2)
    process["seed"] = whole.attrs["seed"]
    assert whole["n"][0] == 200_000
    assert whole["n"][2] != whole["n"][5] or whole["n"][1] != whole["n"][4]
    assert_frame_equal(ibm.birth_death(**process, times=[0, 1, 2], threads=1), whole)
    alone = ibm.birth_death(**process, times=2, runs=1)
    assert_frame_equal(alone, whole.query("run == 1 and time == 2").reset_index(drop=True))


def test_without_births_or_deaths_nothing_changes():
    assert (ibm.birth_death(birth=0, death=0, times=[0, 1e300])["n"] == 10).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"birth": -1}, "birth must be"),
        ({"death": math.nan}, "death must be"),
        *(({"times": t}, "times must") for t in ([], [2, 1], [-1], [math.inf], ["a"], [[1], []])),
        ({"times": [100]}, "limit of 100,000,000,000 births and deaths"),
        ({"times": [1e308]}, "limit of 100,000,000,000 births and deaths"),
        ({"replicates": 10**8}, "rows, and the limit"),
    ],
)
def test_impossible_processes_are_refused(change, message):
    with pytest.raises(ibm.InputError, match=message):
        ibm.birth_death(**{"birth": 1, "death": 0.5, "times": [1, 2]} | change)
