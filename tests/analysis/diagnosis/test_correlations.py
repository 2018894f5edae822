import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import acorr_ljungbox

import analysis
from analysis import diagnosis
from tests.analysis.diagnosis.populations import population, regulated, sites


def test_autocorrelation_and_ljung_box_equal_statsmodels():
    ranking = analysis.fit(regulated(1, noise_memory=0.4), covariates="rain", forms="ricker")
    steps = ranking.steps
    residuals = steps.growth - ranking.best.predict(np.exp(steps.x), steps.covariates)
    found = diagnosis.residual_autocorrelation(ranking, lags=6)
    np.testing.assert_allclose(found["correlation"], sm.tsa.acf(residuals, nlags=6)[1:])
    np.testing.assert_allclose(found["p_value"], acorr_ljungbox(residuals, 6)["lb_pvalue"])


def by_year(frame, values):
    """Each site's values in a column of its own, with NaN in the years that it lacks."""
    table = pd.DataFrame({"year": frame["year"], "site": frame["site"], "value": values})
    return table.pivot(index="year", columns="site", values="value").reindex(range(1950, 2001))


@pytest.fixture(scope="module")
def broken():
    frames = [regulated(2, 25).drop(index=[7, 15, 16]), regulated(3, 25)]
    frames[1]["year"] += 25
    return sites(frames).reset_index(drop=True)


@pytest.mark.parametrize("step", [1, 0.1])
def test_pairs_of_residuals_span_no_two_sites_and_count_gaps_as_time(broken, step):
    frame = broken.assign(year=broken["year"] * step)
    ranking = analysis.fit(frame, forms="drift", series="site", count="count")
    growth = by_year(broken, np.log(broken["count"])).diff()
    residuals = growth - np.nanmean(growth)
    for _, row in diagnosis.residual_autocorrelation(ranking, lags=5).iterrows():
        products = residuals * residuals.shift(row["lag"])
        assert row["pairs"] == products.count().sum()
        assert row["correlation"] == pytest.approx(np.nansum(products) / np.nansum(residuals**2))


@pytest.mark.parametrize("lag", [1, 2])
def test_partial_rate_correlations_are_those_of_regressions(broken, lag):
    ranking = analysis.fit(broken, forms="drift", series="site", count="count", lag=lag)
    logs = by_year(broken, np.log(broken["count"]))
    found = diagnosis.partial_rate_correlation(ranking, lags=4)
    assert found["lag"].tolist() == [1, 2, 3, 4]
    for _, row in found.iterrows():
        columns = [logs.diff(), *(logs.shift(k) for k in range(1, row["lag"] + 1))]
        table = pd.DataFrame(np.transpose([np.ravel(column) for column in columns])).dropna()
        ols = sm.OLS(table[0], sm.add_constant(table.drop(columns=0))).fit()
        t = ols.tvalues.iloc[-1]
        assert row["n"] == len(table)
        assert row["correlation"] == pytest.approx(t / np.sqrt(t**2 + ols.df_resid))


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_the_longest_delay_marked_is_the_true_lag(lag):
    """With 300 steps a true delay is all but certain to show; a false one has a chance below 1%."""
    frame = population(4, 300, "gompertz", K=100, a=0.5, lag=lag)
    found = diagnosis.partial_rate_correlation(analysis.fit(frame, forms="drift", count="count"))
    assert max(found["lag"][found["delay"]], default=1) == lag


def test_a_delay_is_marked_by_a_t_test_shared_among_the_lags():
    marks = []
    for seed in range(12):
        frame = population(seed, 25, "gompertz", K=100, a=0.35, lag=2)
        ranking = analysis.fit(frame, forms="drift", count="count")
        logs = np.log(frame["count"])
        earlier = sm.add_constant(np.column_stack([logs.shift(1), logs.shift(2)]))
        ols = sm.OLS(logs.diff().to_numpy(), earlier, missing="drop").fit()
        marks.append(diagnosis.partial_rate_correlation(ranking, lags=4)["delay"][1])
        assert marks[-1] == (ols.tvalues[2] < 0 and ols.pvalues[2] / 2 < 0.05 / 3)
    assert set(marks) == {True, False}
