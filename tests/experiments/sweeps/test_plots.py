import numpy as np
import pytest
from matplotlib.figure import Figure

from experiments import plot_sweep, run_sweep
from experiments.sweeps.schemas import SUMMARIES
from ibm import InputError


def drawn(sweep, *arguments, **options):
    return plot_sweep(sweep, *arguments, ax=Figure().subplots(), **options)


def texts(labels):
    return [label.get_text() for label in labels]


@pytest.mark.parametrize("value", [name for name in SUMMARIES if name != "extinction_time"])
def test_a_heat_map_shows_the_mean_of_each_squares_cells(whole, value):
    ax = drawn(whole, value, x="f_min", y="food")
    expected = whole.cells.pivot_table(value, "food", "f_min")
    np.testing.assert_allclose(ax.images[0].get_array(), expected)
    assert texts(ax.get_xticklabels()) == ["2", "5", "8", "10"]
    assert texts(ax.get_yticklabels()) == ["600", "800", "1000"]
    assert "mean of 2 cells (over competition)" in ax.get_title()


def test_lines_show_the_chosen_cells(whole):
    ax = drawn(whole.folder, "cv_n", x="f_min", by="competition", where={"food": "800"})
    assert [line.get_label() for line in ax.lines] == ["scramble", "contest"]
    for line in ax.lines:
        cells = whole.cells.query(f"food == 800 and competition == '{line.get_label()}'")
        np.testing.assert_allclose(line.get_xydata(), cells[["f_min", "cv_n"]])


@pytest.fixture
def known_winners(out):
    """Four repeats at each point, with winners that are set by hand."""
    plan = {"steps": 2, "repeats": 4, "grid": {"food": [1, 2], "f_min": [3, 4]}}
    sweep = run_sweep(plan, out, workers=1)
    sweep.cells["best"] = [*"aaaa", *"abbb", *"aabb", "b", None, None, None]
    return sweep


def test_a_map_of_winners_shows_the_most_frequent_and_its_share(known_winners):
    ax = drawn(known_winners, "best", x="f_min", y="food")
    legend = ax.get_legend()
    names = {
        patch.get_facecolor()[:3]: text
        for patch, text in zip(legend.get_patches(), texts(legend.get_texts()), strict=True)
    }
    squares = [
        [names[tuple(colour)] for colour in row] for row in ax.images[0].get_array().tolist()
    ]
    assert squares == [["a", "b"], ["tie", "b"]]
    assert texts(ax.texts) == ["100%", "75%", "50%", "100%"]
    assert "3 of 16 cells have no value" in ax.get_title()


def test_a_form_keeps_its_colour_and_a_large_map_shows_the_share_lost(out):
    plan = {"steps": 2, "repeats": 4, "grid": {"food": range(13), "f_min": [3]}}
    sweep, colours = run_sweep(plan, out, workers=1), []
    for usual, other in (("mss", "ricker"), ("ricker", "mss")):
        sweep.cells["best_form"] = [other] * 7 + [usual] * 45
        ax = drawn(sweep, "best_form", x="food", y="f_min")
        colours.append(ax.images[0].get_array()[0, [0, -1]].tolist())
        assert ax.collections[0].get_offsets().tolist() == [[1, 0]]
    assert colours[0] == colours[1][::-1]


def test_lines_of_winners_show_each_ones_share(known_winners):
    ax = drawn(known_winners, "best", x="f_min", where={"food": 1})
    shares = {line.get_label(): line.get_ydata().tolist() for line in ax.lines}
    assert shares == {"a": [1, 0.25], "b": [0, 0.75]}


def test_a_sample_is_binned_on_the_scale_that_it_was_drawn_on(out):
    sample = {"size": 64, "b_max": {"from": 0.01, "to": 100, "log": True}}
    sweep = run_sweep({"seed": 1, "steps": 3, "sample": sample}, out, workers=1)
    ax = drawn(sweep)
    assert ax.get_xscale() == "log"
    ranked = sweep.cells.sort_values("b_max")
    quarters = ranked["b_max"].to_numpy().reshape(4, 16)
    places = ax.lines[0].get_xdata()
    assert ((quarters[:, 0] < places) & (places < quarters[:, -1])).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "mean"}, "Did you mean 'mean_n'"),
        ({"x": "fmin"}, "Did you mean 'f_min'"),
        ({"x": "food", "y": "food"}, "named twice"),
        ({"y": "food", "by": "f_min"}, "one of them"),
        ({"where": {"food": 5}}, "600, 800, 1000"),
    ],
)
def test_a_bad_choice_is_refused(whole, options, message):
    with pytest.raises(InputError, match=message):
        drawn(whole, **options)


def test_the_command_writes_an_image_and_replaces_it_only_with_force(densdep, whole, tmp_path):
    image = tmp_path / "map.svg"
    command = ("sweep-plot", whole.folder, "--out", image, "--where", "competition=contest")
    assert densdep(*command, "--value", "best").returncode == 0
    assert densdep(*command).returncode == 2
    assert "Winning model" in image.read_text()
    assert densdep(*command, "--force").returncode == 0
    assert "Mean population size" in image.read_text()
