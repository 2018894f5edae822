import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import analysis
from analysis import diagnosis, plots
from tests.analysis.diagnosis.populations import regulated, sites

PLOTS = [
    plots.plot_series,
    plots.plot_rfunction,
    plots.plot_weights,
    plots.plot_residuals,
    plots.plot_autocorrelation,
    plots.plot_partial_rate_correlation,
]


@pytest.fixture(scope="module")
def ranking():
    frame = regulated(1, 30).drop(index=12).rename(columns={"rain": "$a_$", "count": "$n^$"})
    return analysis.fit(frame, count="$n^$", covariates="$a_$", forms="ricker")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_draws_on_the_given_axes_with_labels_that_stay_text(plot, ranking, ax):
    before = pyplot.get_fignums()
    assert plot(ranking, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert pyplot.get_fignums() == before


def test_the_line_of_counts_breaks_at_a_gap(ranking):
    ax = plots.plot_series(ranking)
    assert np.flatnonzero(np.isnan(ax.lines[0].get_ydata())).tolist() == [12]
    pyplot.close(ax.figure)


@pytest.mark.parametrize("averaged", [False, True])
def test_the_curves_are_the_predictions_at_low_mean_and_high(ranking, ax, averaged):
    plots.plot_rfunction(ranking, averaged=averaged, ax=ax)
    rain = ranking.steps.covariates["$a_$"]
    values = np.quantile(rain, 0.1), rain.mean(), np.quantile(rain, 0.9)
    for line, value in zip(ax.lines[:3], values, strict=True):
        at = line.get_xdata()[::30], {"$a_$": value}
        average = diagnosis.averaged_prediction(ranking, *at)["median"]
        np.testing.assert_allclose(
            line.get_ydata()[::30], average if averaged else ranking.best.predict(*at), atol=1e-9
        )


def test_bars_are_the_tables_values(ranking, ax):
    plots.plot_partial_rate_correlation(ranking, ax=ax)
    expected = diagnosis.partial_rate_correlation(ranking)["correlation"].tolist()
    assert [bar.get_height() for bar in ax.patches] == expected


def test_a_long_series_is_sampled_and_says_so(ax):
    plots.plot_residuals(analysis.fit(regulated(2, 6001), forms="gompertz", count="count"), ax=ax)
    assert len(ax.collections[0].get_offsets()) == 5000
    assert "5,000 of 6,000" in ax.get_xlabel()


def test_dates_are_shown_as_dates(ax):
    frame = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=30, freq="7D")})
    frame["count"] = regulated(3, 30)["count"]
    plots.plot_series(analysis.fit(frame, forms="drift"), ax=ax)
    assert ax.get_xticklabels()[2].get_text().startswith("2020-")


def test_one_of_several_series_must_be_chosen(ax):
    each = analysis.fit(
        sites([regulated(4), regulated(5)]), series="site", count="count", each=True
    )
    with pytest.raises(analysis.InputError, match=r"\.series\(label\)"):
        plots.plot_rfunction(each, ax=ax)
    plots.plot_series(each.series("s1"), ax=ax)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], [regulated(5)["count"]])
