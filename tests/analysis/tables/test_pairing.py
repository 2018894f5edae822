import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.tables import Expression, covariate_values, make_steps, read_counts

CELLS = st.tuples(
    st.sampled_from([math.nan, 0, 1, 2, 3, 5, 8, 13]), st.sampled_from([math.nan, 0, 2, 3, 7, 9])
)


def counts_at(times, **options):
    return read_counts(pd.DataFrame({"t": times, "N": np.arange(len(times)) + 1}), **options)


@given(
    cells=st.dictionaries(st.tuples(st.sampled_from("ab"), st.integers(0, 9)), CELLS, min_size=12),
    lag=st.integers(1, 3),
    delay=st.integers(0, 2),
    step=st.sampled_from([1, 0.1, 7]),
)
def test_steps_equal_those_of_a_literal_lookup(cells, lag, delay, step):
    cells["a", 0] = (4, 1)
    frame = pd.DataFrame(
        [(s, t * step, n, z) for (s, t), (n, z) in cells.items()], columns=["s", "t", "N", "z"]
    )
    name = f"log(lag(z,{delay}))"
    steps = make_steps(read_counts(frame, series="s", step=step), covariates=[name], lag=lag)

    def at(s, t):
        return cells.get((s, t), (math.nan, math.nan))

    expected = []
    for s, t in sorted(cells):
        values = at(s, t)[0], at(s, t + 1)[0], at(s, t + 1 - lag)[0], at(s, t - delay)[1]
        if all(value > 0 for value in values):
            expected.append([t * step, *np.log(values)])
    ends = steps.log_count + steps.growth
    found = np.column_stack([steps.time, steps.log_count, ends, steps.x, steps.covariates[name]])
    np.testing.assert_allclose(found, np.reshape(expected, (-1, 5)), atol=1e-12)
    spans = frame.groupby("s")["t"].agg(np.ptp).sum() / step
    assert len(expected) + steps.left_out.to_numpy().sum() == round(spans)


def test_each_step_left_out_has_one_reason(save):
    counts = read_counts(save("t,N,z|1,5,1|2,0,1|3,4,|4,6,1|5,,1|6,7,1|9,8,1|10,9,1"))
    assert make_steps(counts, covariates=["z"]).left_out.sum().to_dict() == {
        "there is a gap in time": 3,
        "a count is missing": 2,
        "a count is zero": 2,
        "z is missing": 1,
    }


def test_common_gaps_do_not_become_the_step():
    counts = counts_at([1, 3, 5, 7, 11, 12, 17, 18, 22, 24, 26, 29])
    assert make_steps(counts).time.tolist() == [11, 17]


def test_one_extra_count_does_not_shorten_the_step():
    steps = make_steps(counts_at([0, 1, 2, 2.5, 3, 4, 5, 6, 7, 8, 9]))
    assert steps.time.tolist() == list(range(9))


def test_a_longer_step_never_overlaps():
    assert make_steps(counts_at(range(7), step=2)).time.tolist() == [0, 2, 4]


def test_pooled_series_share_a_step_and_single_ones_keep_their_own():
    frame = pd.DataFrame({"site": list("aaabbbb"), "t": [0, 1, 2, 0, 2, 4, 6], "N": 5})
    pooled, single = read_counts(frame), read_counts(frame, each=True)
    assert make_steps(pooled).time.tolist() == [0, 0, 2, 4]
    assert make_steps(single).time.tolist() == [0, 1, 0, 2, 4]
    assert single.series_steps.tolist() == [1, 2]
    assert "a (1)" in pooled.notes[-1]


def test_expressions_nest_and_a_real_column_wins():
    counts = read_counts(pd.DataFrame({"t": [1, 2], "N": 5, "Rain, mm": [1, 0], "log(z)": -1}))
    assert counts.expression("LAG( log(lag(rain, mm, 1)), 2)") == Expression(
        "lag(log(lag(Rain, mm,1)),2)", "Rain, mm", log=True, lag=3
    )
    assert counts.expression("log(z)") == Expression("log(z)", "log(z)")
    logged = covariate_values(counts, counts.expression("log(rain, mm)"))
    np.testing.assert_array_equal(logged, [0, np.nan])


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (["print(z)"], "not a column"),
        (["z + 1"], "no column"),
        (["lag(z)"], "whole number"),
        (["lag(z,-1)"], "whole number"),
        (["log(log(N))"], "twice"),
        (["z", "lag(Z,0)"], "given twice"),
        (["log(z)"], "row 1: z is -1, which has no logarithm"),
        (["empty"], "no values"),
    ],
)
def test_bad_covariates_are_refused(covariates, message):
    counts = read_counts(pd.DataFrame({"t": [1, 2], "N": 5, "z": [1, -1], "empty": np.nan}))
    with pytest.raises(InputError, match=message):
        make_steps(counts, covariates=covariates)
