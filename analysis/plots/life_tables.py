"""Plots of a life table's columns against age."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from analysis.errors import InputError
from analysis.plots.style import COLOURS, axes

if TYPE_CHECKING:
    from analysis.growth.life_tables import LifeTable

_LABELS = {
    "lx": "Share alive, lx",
    "px": "Survival to the next age, px",
    "mx": "Births per individual",
    "stable": "Stable share",
    "reproductive_value": "Reproductive value",
    "life_expectancy": "Remaining life expectancy",
}


def plot_life_table(table: "LifeTable", *, column: str = "lx", ax: Axes | None = None) -> Axes:
    """One column of `table.ages` against age. "mx" comes with lx·mx and the generation time."""
    if column not in _LABELS:
        raise InputError(f"There is no column {column!r}. Choose among: {', '.join(_LABELS)}.")
    ages, ax = table.ages, axes(ax)
    ax.plot(ages["age"], ages[column], "o-", color=COLOURS[0], ms=3, label=column)
    if column == "mx":
        ax.plot(ages["age"], ages["lx"] * ages["mx"], "s--", color=COLOURS[1], ms=3, label="lx·mx")
        ax.axvline(table.generation_time, color="0.5", lw=0.8, label="generation time")
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="Age", ylabel=_LABELS[column], ylim=(0, None))
    return ax
