import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ibm
from experiments.risk import RiskComparison, compare_risk
from experiments.risk.truth import BURN_IN, choose_threshold, monitored_series, true_risk


def test_the_true_risk_of_one_contest_step_is_a_sum_of_binomials():
    """25 winners stay with probability 0.7, and half of their 200 young survive."""
    chances = np.convolve(
        stats.binom.pmf(range(26), 25, 0.7), stats.binom.pmf(range(201), 200, 0.5)
    )
    risk, error = true_risk(ibm.Scenario(competition="contest"), 80, 116, 1, seed=1)
    # One more or less in the threshold is over six errors away.
    assert risk == pytest.approx(chances[:116].sum(), abs=3 * error)
    assert chances[115:117].min() > 6 * error


def test_the_threshold_has_about_the_risk_aimed_at():
    scenario = ibm.Scenario(competition="contest", noise="food")
    threshold = choose_threshold(scenario, 20, seed=1)
    assert true_risk(scenario, 110, threshold, 20, seed=2)[0] == pytest.approx(0.2, abs=0.05)


def test_a_monitored_series_has_settled_and_ends_above_the_threshold():
    scenario = ibm.Scenario(noise="both")
    series = monitored_series(scenario, 50, 100, seed=1)
    assert series["step"].tolist() == list(range(BURN_IN, BURN_IN + 50))
    assert series["n_next"].iloc[-1] >= 100
    assert monitored_series(ibm.Scenario(food=0), 30, 1, seed=1) is None


@pytest.fixture
def comparison():
    risks = {"vertical": [0.5, 0.1, 0.9, 0.7], "winner": [0.3, 0.2, 0.2, 0.4], "average": [0.2] * 4}
    cells = {"competition": ["contest"] * 2 + ["mixed"] * 2, "replicate": [0, 1, 0, 1]}
    table = pd.concat(
        [
            pd.DataFrame(cells).assign(noise="food", true_risk=0.2, method=m, risk=r)
            for m, r in risks.items()
        ],
        ignore_index=True,
    )
    return RiskComparison(table, 1)


def test_the_terminal_shows_each_score_with_its_error(densdep, comparison, monkeypatch):
    monkeypatch.setattr("experiments.risk.compare_risk", lambda **_: comparison)
    header, _, first = (line.split() for line in densdep("risk").stdout.splitlines()[:3])
    assert header[3:6] == ["true_risk", "bias", "error"]
    assert " ".join(first[:10]) == "contest food vertical 0.200 0.100 ± 0.200 0.200 ± 0.100"


def test_the_summary_pairs_the_series_and_takes_scenarios_as_fixed(comparison):
    summary = comparison.summary.set_index(["competition", "noise", "method"])
    assert summary.loc["contest", "food", "vertical"][["bias", "error", "error_se"]].tolist() == (
        pytest.approx([0.1, 0.2, 0.1])
    )
    # The differences in error are −0.2, −0.1 in one scenario and −0.7, −0.3 in the other.
    overall = summary.loc["all", "all", "winner"]
    assert overall["versus_vertical"] == pytest.approx(-0.325)
    assert overall["versus_vertical_se"] == pytest.approx(np.hypot(0.05, 0.2) / 2)


def test_the_command_saves_and_draws_what_the_function_returns(densdep, tmp_path):
    out, plot = tmp_path / "risk.csv", tmp_path / "risk.svg"
    done = densdep(
        *("risk", "--competition", "contest", "--noise", "food", "--replicates", 2, "--seed", 5),
        *("--horizon", 4, "--out", out, "--plot", plot, "--format", "csv"),
    )
    wider = compare_risk(
        competition="mixed,contest", noise="food", replicates=2, horizon=4, seed=5, threads=1
    )
    saved = pd.read_csv(out)
    pd.testing.assert_frame_equal(saved, wider.table[6:].reset_index(drop=True))
    assert saved["steps"].tolist() == [30] * 3 + [40] * 3
    assert set(saved["candidate"][saved["method"] == "vertical"]) == {"ricker V(log(food))"}
    errors = (saved["risk"] - saved["true_risk"]).abs().groupby(saved["method"], sort=False).mean()
    assert pd.read_csv(io.StringIO(done.stdout))["error"][:3].tolist() == pytest.approx(
        errors.tolist()
    )
    assert "<svg" in plot.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options",
    [("--noise", "none"), ("--competition", "contset"), ("--replicates", 1), ("--out", "risk.txt")],
)
def test_bad_options_exit_2(densdep, options):
    done = densdep("risk", *options)
    assert done.returncode == 2
    assert options[0].lstrip("-") in done.stderr
