import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from analysis import growth, plots

LESLIE = np.array([[0, 1, 4], [0.5, 0, 0], [0, 0.25, 0]])


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_every_trend_passes_through_exact_counts_whatever_the_step(ax):
    frame = pd.DataFrame({"day": np.arange(10, 16), "n": 3 * 2.0 ** np.arange(6)})
    plots.plot_census(growth.fit_census(frame, step=7), log=True, ax=ax)
    assert len(ax.lines) == 6
    for line in ax.lines:
        days, counts = map(np.asarray, line.get_data())
        assert counts == pytest.approx(3 * 2.0 ** (days - 10))


def test_counts_on_a_log_axis_are_written_out(ax):
    frame = pd.DataFrame({"year": np.arange(6), "n": 90 * 2.0 ** np.arange(6)})
    plots.plot_census(growth.fit_census(frame), log=True, ax=ax)
    labels = {label.get_text() for label in ax.get_yticklabels(which="both")}
    assert {"100", "200", "500", "1,000", "2,000"} <= labels


def test_an_elasticity_is_drawn_in_the_row_it_leads_to(ax):
    plots.plot_elasticities(growth.analyse_matrix(LESLIE), ax=ax)
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(1, 0): "0.200", (2, 0): "0.200", (0, 1): "0.400", (1, 2): "0.200"}


@pytest.mark.parametrize("draw", [plots.plot_stages, plots.plot_elasticities])
def test_what_is_undefined_is_explained_in_place_of_a_plot(ax, draw):
    assert "λ is 0" in draw(growth.analyse_matrix([[0, 0], [1, 0]]), ax=ax).texts[0].get_text()


def test_the_names_of_stages_stay_text(ax):
    model = growth.analyse_matrix(LESLIE, stages=[r"$\bad$", "_hidden", "c"])
    plots.plot_projection(model.project([1, 0, 0]), ax=ax).figure.draw_without_rendering()
    assert len(ax.get_legend().texts) == 4
