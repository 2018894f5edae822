import signal
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

import ibm


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.parquet"


def test_every_parameter_of_a_scenario_is_an_option(densdep, out):
    parameters = {
        **{"competition": "intermediate", "noise": "both", "food": 2e3, "f_min": 4.5, "f_max": 30},
        **{"b_max": 6, "adult_mortality": 0.2, "survival": 0.4, "dominants": 2, "exponent": 0.7},
        **{"food_noise": 0.1, "weather_noise": 0.3, "distribution": "gaussian"},
        "autocorrelation": -0.2,
    }
    assert set(ibm.Scenario().to_dict()) - set(parameters) == {"food_series", "survival_series"}
    design = {"initial": 7, "steps": 5, "replicates": 3, "seed": 9, "threads": 2}
    options = [f"--{name.replace('_', '-')}={v}" for name, v in (parameters | design).items()]
    result = densdep("simulate", "--out", out, *options)
    assert (result.returncode, result.stdout) == (0, "")
    assert "--dominants has no effect" in result.stderr
    expected, written = ibm.simulate(ibm.Scenario(**parameters), **design), ibm.read_parquet(out)
    assert_frame_equal(written, expected)
    assert written.attrs == expected.attrs


def test_defaults_and_the_drawn_seed_are_recorded(densdep, out):
    result = densdep("simulate", "--out", out, "--preset", "p3")
    written = ibm.read_parquet(out)
    seed = written.attrs["seed"]
    assert f"Wrote {len(written):,} rows to {out}, with seed {seed}." in result.stderr
    assert_frame_equal(written, ibm.simulate(ibm.Scenario.preset("p3"), seed=seed))


@pytest.mark.parametrize(
    ("options", "sizes"),
    [(["1:3"], [1, 2, 3] * 2), (["2:9:3"], [2, 5, 8] * 2), (["1:3", "--run", 4], [2])],
)
def test_a_range_of_initial_sizes_includes_both_ends(densdep, out, options, sizes):
    design = ["--steps", 1, "--replicates", 2, "--seed", 1]
    densdep("simulate", "--out", out, *design, "--initial", *options)
    assert ibm.read_parquet(out)["n"].tolist() == sizes


def test_an_environment_file_sets_food_survival_and_length(densdep, out):
    table = out.with_name("years.csv")
    table.write_text("Year;Food;Survival\n2001;900;0,25\n2002;1100;0,5\n", encoding="utf-8-sig")
    densdep("simulate", "--out", out, "--environment", table, "--replicates", 1)
    rows = ibm.read_parquet(out)
    assert (rows["food"].tolist(), rows["survival"].tolist()) == ([900, 1100], [0.25, 0.5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,rain\n1,2\n2,3\n", [], "no column food or survival"),
        ("food,survival\n9,0.5\n9,50\n", [], "row 3: survival must be a number from 0 to 1"),
        ("food,survival\n9,0.5\n,0.5\n", [], "row 3: food has no value"),
        ("year,food\n1,9\n2,9\n", ["--noise", "food"], "The food in --environment takes the place"),
        ("food\n900\n\n700\n800\n", [], "row 3: it has no value"),
        ("food,Survivl\n9,0.5\n9,0.4\n", [], "has a column Survivl, but none called survival"),
        ("year,food\n2,9\n1,9\n", [], "row 3: year does not rise in even steps"),
        ("year,food\n1,9\n2,9\n4,9\n", [], "row 4: year does not rise in even steps"),
        ("year,food\n1,9\n2,9\n", ["--steps", 3], "too few for 3 steps"),
    ],
)
def test_a_bad_environment_file_is_refused(densdep, out, text, options, message):
    table = out.with_name("years.csv")
    table.write_text(text)
    result = densdep("simulate", "--out", out, "--environment", table, *options)
    assert (result.returncode, out.exists()) == (2, False)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--f-min 40", "--f-min (40) must be less than --f-max (40)"),
        ("--survival 1.5", "--survival must be a number from 0 to 1"),
        ("--adult-mortality nan", "--adult-mortality must be a number from 0 to 1, not nan"),
        ("--preset p4", "--preset must be one of p1, p2, p3"),
        ("--initial 1-400", "--initial must be"),
        ("--initial 9:3", "smallest to the largest"),
        ("--steps 0", "steps must be"),
        ("--run 3", "--seed"),
        ("--food 1e15", "passed the limit of 1,000,000,000,000 individuals"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(densdep, out, options, message):
    result = densdep("simulate", "--out", out, *options.split())
    assert (result.returncode, list(out.parent.iterdir())) == (2, [])
    assert message in result.stderr


def test_parquet_is_not_written_under_the_name_of_another_format(densdep, out):
    result = densdep("simulate", "--out", out.with_suffix(".CSV"))
    assert (result.returncode, list(out.parent.iterdir())) == (2, [])
    assert f"Name it {out}." in result.stderr


def test_a_result_is_replaced_only_with_force(densdep, out):
    out.write_text("precious")
    assert densdep("simulate", "--out", out).returncode == 2
    assert out.read_text() == "precious"
    assert densdep("simulate", "--out", out, "--force", "--seed", 3).returncode == 0
    assert ibm.read_provenance(out)["seed"] == 3


def test_ctrl_c_stops_a_long_simulation_and_leaves_no_file(out):
    options = ["--out", out, "--competition", "contest", "--steps", "1000000000"]
    with subprocess.Popen(
        [sys.executable, "-m", "experiments", "simulate", *options],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while (
                process.poll() is None and sum(f.stat().st_size for f in out.parent.iterdir()) < 1e5
            ):
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            message = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, list(out.parent.iterdir())) == (130, [])
    assert "Traceback" not in message
