import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from analysis import InputError
from analysis.forecasting import forecast
from analysis.plots.forecast import plot_fan, plot_risk
from tests.analysis.forecasting.worlds import fit_walk, snowy


@pytest.fixture(scope="module")
def result():
    gappy = snowy().drop(index=[5, 6])
    gappy.loc[10, "count"] = 0
    table = pd.concat({"a": gappy, "b": snowy(seed=2)}, names=["site"]).reset_index(0)
    table = table.rename(columns={"count": r"$\bad{$", "snow": r"$\worse$"})
    ranking = fit_walk(table, count=r"$\bad{$", covariates=r"$\worse$")
    return forecast(ranking, horizon=5, threshold=60, refits=0, paths=400, seed=1)


def lines(ax):
    ax.figure.savefig(io.BytesIO(), format="svg")
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_fan_joins_the_counts_and_bridges_no_gap(result):
    drawn = lines(plot_fan(result, series="a", candidate="drift", ax=Figure().subplots()))
    rows = result.table.query("series == 'a' and candidate == 'drift'")
    assert np.array_equal(drawn["median"][0], drawn["counts"][-1])
    assert np.array_equal(drawn["median"][1:], rows[["time", "median"]].to_numpy(float))
    assert np.isnan(drawn["counts"][:, 1]).sum() == 2
    assert drawn["count of 0"][:, 0].tolist() == [2010]


def test_the_risk_plot_has_a_line_for_each_candidate(result):
    drawn = lines(plot_risk(result, series="b", ax=Figure().subplots()))
    rows = result.table.query("series == 'b' and candidate == 'average'")
    assert len(drawn) == 3
    assert np.array_equal(drawn["model average"][1:], rows[["time", "risk"]].to_numpy(float))


def test_a_plot_says_what_there_is_to_choose(result):
    with pytest.raises(InputError, match=r"series=.*a, b"):
        plot_risk(result)
    with pytest.raises(InputError, match="It has average"):
        plot_fan(result, series="a", candidate="mss")
