"""What plots of steps against their density share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from analysis.diagnosis.groups import Group, Integers
from analysis.plots.style import literal

MOST_POINTS = 5000


def drawn_steps(group: Group) -> Integers:
    """All steps, or a fixed random sample. Every k-th step could hide one phase of a cycle."""
    if group.n <= MOST_POINTS:
        return np.arange(group.n)
    return np.random.default_rng(0).choice(group.n, MOST_POINTS, replace=False)


def density_axis(ax: Axes, group: Group, count_column: str) -> None:
    """A logarithmic x axis of counts, with plain numbers."""
    ax.set_xscale("log")
    decades = np.ptp(group.x) / np.log(10)
    if decades < 0.8:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.xaxis.set_minor_locator(NullLocator())
    elif decades < 2.5:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    when = "t" if group.lag == 1 else f"t − {group.lag - 1}"
    sampled = f"; {MOST_POINTS:,} of {group.n:,} steps drawn" if group.n > MOST_POINTS else ""
    ax.set_xlabel(f"{literal(count_column)} at {when} (log scale{sampled})")
