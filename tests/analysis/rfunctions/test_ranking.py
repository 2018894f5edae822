import math

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.rfunctions.candidates import candidate_set
from tests.analysis.rfunctions.literal import growth, loglik_of, population


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic"])
def test_criteria_differences_and_weights_follow_their_formulas(criterion):
    table = analysis.fit(population(1, v=0.1), covariates="z", criterion=criterion).table
    n, k, aic = 39, table["k"], 2 * table["k"] - 2 * table["loglik"]
    expected = {"aic": aic, "aicc": aic + 2 * k * (k + 1) / (n - k - 1)}
    score = (expected | {"bic": aic + k * (math.log(n) - 2)})[criterion].to_numpy()
    support = np.exp(-(score - score.min()) / 2)
    assert (table["n"] == n).all()
    assert table[criterion].to_numpy() == pytest.approx(np.sort(score))
    assert table["delta"].to_numpy() == pytest.approx(score - score.min())
    assert table["weight"].to_numpy() == pytest.approx(support / support.sum())


@pytest.mark.parametrize(
    ("form", "truth", "winner"),
    [
        ("ricker", {"v": 0.3}, "ricker V(z)"),
        ("mss", {"lateral": 0.4, "r_max": 1.5, "a": 2}, "mss L(z)"),
        ("ricker", {"lateral": 0.3, "c": 0.3}, "ricker L(z)+NL(z)"),
    ],
)
def test_the_true_structure_wins_on_a_long_series(form, truth, winner):
    ranking = analysis.fit(population(2, 3000, form, **truth), covariates="z", criterion="bic")
    assert str(ranking.best.candidate) == winner
    assert ranking.best.estimates["K"] == pytest.approx(500, rel=0.05)


@pytest.mark.parametrize("origin", [0, -40, 2e6])
def test_the_equation_evaluates_to_the_prediction(origin):
    frame = population(4, v=0.1, lateral=-0.2)
    frame["z"] += origin
    names = {"N": frame["N"], "z": frame["z"], "log": np.log, "exp": np.exp}
    for fit in analysis.fit(frame, covariates="z", forms="all").fits:
        by_hand = eval(fit.equation().removeprefix("R = ").replace("^", "**"), names)
        assert fit.predict(frame["N"], frame) == pytest.approx(by_hand, abs=1e-4), fit.equation()


def test_a_covariate_that_is_not_given_is_at_its_mean():
    best = analysis.fit(population(1, v=0.3), covariates="z", forms="ricker-classic").best
    shape = {name: best.estimates[name] for name in ("r_max", "K")}
    assert best.predict(200) == pytest.approx(growth("ricker", 200, **shape))
    with pytest.raises(analysis.InputError, match="None of the covariates"):
        best.predict(200, {"snow": 1})


def test_a_shape_held_at_1_gives_the_classic_forms():
    frame = population(5)
    held = analysis.fit(frame, fixed={"a": 1}).table.sort_values("form")
    classic = analysis.fit(frame, forms="beverton-holt,ricker-classic").table.sort_values("form")
    for column in ("k", "aic", "r_max", "K"):
        assert held[column].to_numpy() == pytest.approx(classic[column].to_numpy(), rel=1e-5)


@pytest.mark.parametrize("fixed", [{"K": 300}, {"r_max": 2, "v": -0.1}, {"l": 0.5, "c": 0.2}])
def test_a_held_parameter_keeps_its_value_and_is_not_counted(fixed):
    frame = population(6, v=0.1)
    for row in analysis.fit(frame, covariates="z", fixed=fixed).table.to_dict("records"):
        has = {name for name in ("r_max", "K", "a", "v", "l", "c") if pd.notna(row[name])}
        assert all(row[name] == fixed[name] for name in has & set(fixed))
        assert row["k"] == len(has - set(fixed)) + 1
        assert row["loglik"] == pytest.approx(loglik_of(row, frame), abs=1e-7)


def test_a_lag_moves_the_density_back():
    rng, n = np.random.default_rng(1), [100.0, 120.0]
    for _ in range(500):
        n.append(n[-1] * math.exp(0.7 * (1 - n[-2] / 200) + rng.normal(0, 0.05)))
    frame = pd.DataFrame({"year": range(len(n)), "N": n})
    best = analysis.fit(frame, lag=2, forms="ricker-classic").best
    assert best.n == 500
    assert best.estimates == pytest.approx({"r_max": 0.7, "K": 200}, rel=0.1)


def test_a_candidate_with_too_few_rows_stays_with_its_reason():
    table = analysis.fit(population(1, 8), covariates="z").table
    unfitted = table[table["status"] != "ok"]
    assert set(unfitted["perturbations"]) == {"V+L", "V+NL", "L+NL", "V+L+NL"}
    assert unfitted["status"].str.startswith("too few steps").all()
    assert unfitted["weight"].isna().all()
    assert unfitted.index.min() == 8
    assert table["weight"].sum() == pytest.approx(1)


def test_each_equals_separate_fits_and_a_bad_series_stops_nothing():
    good = {f"site {seed}": population(seed, 20) for seed in range(5)}
    bad = {
        "flat": population(1, 20).assign(N=7.0),
        "short": population(1, 3),
        "twice": population(1, 20).assign(year=[1970, *range(1970, 1989)]),
    }
    frame = pd.concat(good | bad, names=["site", None]).reset_index("site")
    ranking = analysis.fit(frame.sample(frac=1, random_state=1), count="N", each=True, threads=2)
    for label, rows in good.items():
        alone = analysis.fit(rows, count="N", threads=1)
        assert ranking.series(label).best == alone.best
    status = ranking.table.groupby("series")["status"].first()
    assert "does not vary" in status["flat"]
    assert "too few" in status["short"]
    assert "1970" in status["twice"]


def test_counts_without_noise_have_no_likelihood():
    with pytest.raises(analysis.InputError, match="exact fit"):
        analysis.fit(population(1, 12, sigma=0), count="N", forms="ricker")


def test_candidate_sets_have_the_documented_sizes():
    sizes = {
        (m, which): len(candidate_set("ricker", ["f", "w"][:m], which))
        for m in (1, 2)
        for which in ("all", "paper")
    }
    assert sizes == {(1, "all"): 8, (1, "paper"): 7, (2, "all"): 27, (2, "paper"): 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forms": "riker"}, "Did you mean ricker"),
        ({"criterion": "dic"}, "aic, aicc or bic"),
        ({"candidates": "some"}, "all or paper"),
        ({"fixed": {"b": 1}}, "no candidate has that parameter"),
        ({"fixed": {"K": 0}}, "above 0"),
        ({"fixed": {"a": math.nan}}, "not a finite number"),
        ({"threads": 0}, "at least 1"),
    ],
)
def test_bad_options_name_their_mend(options, message):
    with pytest.raises(analysis.InputError, match=message):
        analysis.fit(population(1), count="N", **options)


@pytest.mark.parametrize(
    ("options", "same"),
    [
        (
            {"forms": "ricker,mss,hassell,ricker-classic,beverton-holt", "fixed": {"a": 1}},
            {"forms": "ricker-classic,beverton-holt"},
        ),
        ({"forms": "mss,hassell", "fixed": {"a": 1}}, {"forms": "beverton-holt"}),
        ({"covariates": "z", "fixed": {"v": 0, "l": 0, "c": 0}}, {}),
    ],
)
def test_candidates_that_held_values_make_one_model_get_one_weight(options, same):
    table, expected = (analysis.fit(population(1), **o).table for o in (options, same))
    assert table["weight"].dropna().tolist() == pytest.approx(expected["weight"].tolist())
    assert table["status"][len(expected) :].str.contains("the same as").all()


def test_the_count_gets_another_symbol_beside_a_covariate_named_n():
    table = population(1, v=0.3).rename(columns={"N": "count", "z": "N"})
    best = analysis.fit(table, count="count", covariates="N", forms="ricker-classic").best
    value = eval(best.equation().removeprefix("R = "), {"N_t": 80, "N": 0.5, "exp": math.exp})
    assert value == pytest.approx(best.predict(80, {"N": 0.5}), rel=1e-5)
