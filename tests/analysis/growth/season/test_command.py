"""`densdep growth season`."""

import io
import json

import pandas as pd
import pytest


@pytest.fixture
def run(densdep, trees, tmp_path):
    trees.to_csv(tmp_path / "trees.csv", index=False)
    return lambda *options: densdep("growth", "season", tmp_path / "trees.csv", *options)


def test_json_is_strict_and_holds_the_librarys_numbers(run, season):
    done = run("--models=i,VI", "--windows=2,50", "--sets=4", "--seed=1", "--format=json")
    records = json.loads(done.stdout, parse_constant=pytest.fail)
    assert [(r["model"], r["window"]) for r in records] == [
        ("I", 2), ("I", 50), ("VI", 2), ("VI", 50),
    ]  # fmt: skip
    assert (records[2]["r"], records[2]["status"]) == (None, "too few counts")
    chosen = "model == 'VI' and window == 50"
    assert records[3]["r"] == season.rates.query(chosen).r.item()
    assert records[3]["set_r"] == list(season.sets.query(chosen).r)
    assert "s" in records[3]["unidentified"]
    assert records[3]["parameters"]["s"]["high"] is None
    assert "Warning: There are too few counts" in done.stderr


def test_the_summary_has_rates_ranking_and_checks_and_the_seed_goes_to_stderr(run, season):
    done = run("--models=I,II", "--windows=50,70", "--sets=3")
    assert f"{season.rates.r[0]:.5f}" in done.stdout
    for title in ("Growth rate r per day", "Ranking", "re-weighted total"):
        assert title in done.stdout
    assert "Seed: " in done.stderr


@pytest.mark.parametrize("name", ["rates", "ranking", "parameters", "checks", "sets", "fitted"])
def test_each_table_prints_as_csv(run, season, name):
    done = run("--models=I", "--windows=50,full", "--sets=2", "--format=csv", "--show", name)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table.columns) == list(getattr(season, name).columns)
    assert set(table.model) == {"I"}


def test_a_plot_is_replaced_only_with_force(run, tmp_path):
    plot = tmp_path / "season.svg"
    plot.write_text("mine")
    options = "--models=I", "--windows=2,50", "--sets=2", "--plot", plot
    assert (run(*options).returncode, plot.read_text()) == (2, "mine")
    assert run(*options, "--force").returncode == 0
    assert "<svg" in plot.read_text()


@pytest.mark.parametrize(
    ("option", "message"),
    [("--windows=50;70", "50,70,full"), ("--plot=a.doc", ".png"), ("--time=dya", "'day'")],
)
def test_bad_options_exit_2_with_the_mend(run, option, message):
    done = run(option)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
