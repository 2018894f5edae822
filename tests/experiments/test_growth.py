import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

FILES = {
    "counts.csv": "year,n\n2000,10\n2001,20\n2003,80\n2004,160\n2006,640\n",
    "ages.csv": "age,nx,mx\n0,100,0\n1,50,2\n2,25,8\n",
    "good.csv": "stage,=young,old\n=young,0,8\nold,0.5,0\n",
    "bad.csv": "0,2\n0.5,0\n",
    "trees.csv": "0,2\n0.5,1\n",
}


@pytest.fixture
def growth(densdep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return lambda line: densdep("growth", *line.split())


def as_json(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout, parse_constant=pytest.fail)


def test_a_census_lists_each_estimator_with_its_error_model(growth):
    records = as_json(growth("census counts.csv --format json"))
    assert [record["lambda"] for record in records] == pytest.approx([2] * 5)
    assert "process noise in ln N" in growth("census counts.csv --window 2001:").stdout
    steps = pd.read_csv(io.StringIO(growth("census counts.csv --show steps --format csv").stdout))
    assert list(steps.interval) == [1, 2, 1, 2]


def test_a_life_table_has_its_keys_and_its_leslie_matrix_reads_back(growth, tmp_path):
    record = as_json(growth("life-table ages.csv --format json"))
    found = [record[key] for key in ("r0", "generation_time", "r", "lambda")]
    assert found == pytest.approx([3, 5 / 3, np.log(2), 2])
    (tmp_path / "leslie.csv").write_text(
        growth("life-table ages.csv --show leslie --format csv").stdout
    )
    record = as_json(growth("matrix leslie.csv --fertility first-row --format json"))
    assert (record["lambda"], record["r0"]) == pytest.approx((2, 3))


def test_a_periodic_matrix_has_its_keys_and_a_warning(growth):
    run = growth("matrix good.csv --format json")
    record = as_json(run)
    found = [record["lambda"], *record["stable"], *record["reproductive_value"]]
    assert found == pytest.approx([2, 0.8, 0.2, 1, 4])
    assert "Warning: The matrix is periodic" in run.stderr
    assert "'=young" in growth("matrix good.csv --show stages --format csv").stdout


def test_an_undefined_quantity_has_its_reason_in_every_format(growth):
    line = "matrix trees.csv --fertility first-row --format "
    record = as_json(growth(line + "json"))
    assert record["r0"] is None
    for text in (
        record["undefined"]["r0"],
        growth(line + "table").stdout,
        growth(line + "csv").stderr,
    ):
        assert "immortal" in text


def test_vital_rates_need_no_file(growth):
    record = as_json(growth("matrix --birth 3 --death 2 --continuous --format json"))
    assert (record["r"], record["r0"]) == pytest.approx((1, 1.5))


def test_several_files_are_drawn_at_random_or_compared(growth):
    record = as_json(
        growth("matrix good.csv bad.csv --stochastic --steps 200 --seed 1 --format json")
    )
    # The standard error is near 0.002; the mean matrix's r is 0.11 higher.
    assert record["r"] == pytest.approx(np.log(2) / 2, abs=4 * record["r_se"])
    record = as_json(growth("matrix good.csv bad.csv --ltre --format json"))
    assert record["effects"][0]["difference"] == pytest.approx(-1)


@pytest.mark.parametrize(
    "line",
    [
        "census counts.csv",
        "life-table ages.csv",
        "matrix good.csv --initial 1,0",
        "matrix good.csv bad.csv --stochastic --steps 100",
        "matrix good.csv bad.csv --ltre",
    ],
)
def test_a_plot_is_written_and_not_replaced_unasked(growth, tmp_path, line):
    assert growth(f"{line} --plot out.svg").returncode == 0
    drawn = (tmp_path / "out.svg").read_text()
    again = growth(f"{line} --plot out.svg")
    assert "<svg" in drawn
    assert (again.returncode, again.stdout) == (2, "")
    assert (tmp_path / "out.svg").read_text() == drawn


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("matrix", "Give a file"),
        ("matrix counts.csv", "not square"),
        ("matrix good.csv bad.csv", "--stochastic"),
        ("matrix good.csv --seed 0", "--seed does not go with one matrix"),
        ("matrix good.csv bad.csv --stochastic --ltre", "--ltre does not go"),
        ("matrix good.csv --steps 5", "needs --initial"),
        ("matrix good.csv --show contributions", "--show has"),
        ("life-table counts.csv", "--mx"),
        ("census counts.csv --plot out.txt", ".png"),
    ],
)
def test_bad_input_exits_2_with_the_mend(growth, line, message):
    run = growth(line)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr


def test_output_is_utf8_whatever_the_code_page(tmp_path):
    (tmp_path / "ages.csv").write_text(FILES["ages.csv"])
    command = [sys.executable, "-m", "experiments", "growth", "life-table", tmp_path / "ages.csv"]
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "λ".encode() in subprocess.run(command, env=legacy, capture_output=True, check=True).stdout
    )
