"""Plots of a season of stage counts: a fit, the distributions of r, and the weighted totals."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from analysis.errors import InputError
from analysis.plots.style import COLOURS, axes

if TYPE_CHECKING:
    from analysis.growth.season import Season

_MARKERS = "os^Dv<>p"


def plot_season_fit(
    season: "Season", *, model: str = "VI", window: float | None = None, ax: Axes | None = None
) -> Axes:
    """The mean counts and one model's curves. The default window is the model's longest."""
    rates = season.rates[season.rates.model == model]
    if window is not None:
        rates = rates[np.isclose(rates.window, window)]
    if rates.empty:
        fitted = ", ".join(f"{row.model} over {row.window:g}" for row in season.rates.itertuples())
        raise InputError(f"That model and window were not fitted. Choose among: {fitted}.")
    rate = rates.iloc[-1]
    curves = season.fitted[(season.fitted.model == model) & (season.fitted.window == rate.window)]
    ax = axes(ax)
    columns = ["total"] if model in ("I", "II") else ["eggs", "juveniles", "adults"]
    for column, colour, marker in zip(columns, COLOURS, _MARKERS, strict=False):
        counts = season.counts
        ax.plot(counts.time, counts[column], marker, color=colour, ms=3, alpha=0.6, label=column)
        ax.plot(curves.time, curves[column], color=colour)
    title = f"Model {model}, window {rate.window:g}"
    title += f": r = {rate.r:.3g}" if np.isfinite(rate.r) else ""
    title += "" if rate.status == "ok" else f" ({rate.status})"
    ax.set(xlabel=_time_label(season), ylabel="Mean count")
    ax.set_title(title, fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_season_rates(season: "Season", *, ax: Axes | None = None) -> Axes:
    """r for each model and window: every set as a dot, and the mean's r with its 95% interval."""
    ax = axes(ax)
    rates = season.rates
    models, windows = list(rates.model.unique()), sorted(rates.window.unique())
    known = rates[rates.r.notna()]
    # The axis follows the precise estimates, so that one wild fit does not squeeze the rest.
    precise = known[known.status != "r imprecise"]
    shown = precise if len(precise) else known
    low, high = (shown.r_low.min(), shown.r_high.max()) if len(shown) else (-1, 1)
    margin = 0.15 * (high - low) or 0.01
    low, high = low - margin, high + margin
    labelled = set()
    for rate in rates.itertuples():
        own = list(rates.window[rates.model == rate.model])
        gap = 0.8 / len(own)
        y = models.index(rate.model) + gap * (own.index(rate.window) - (len(own) - 1) / 2)
        style = windows.index(rate.window) % len(COLOURS)
        colour = COLOURS[style]
        if not low <= rate.r <= high:
            text = rate.status if np.isnan(rate.r) else f"r = {rate.r:.3g}, off the axis"
            ax.text(high, y, f"{rate.window:g}: {text}", ha="right", va="center", size="x-small")
            continue
        sets = season.sets[(season.sets.model == rate.model) & (season.sets.window == rate.window)]
        heights = y + gap * np.linspace(-0.35, 0.35, len(sets))
        ax.scatter(sets.r, heights, s=4, color=colour, alpha=0.4, linewidths=0)
        ax.plot([rate.r_low, rate.r_high], [y, y], color=colour, lw=1)
        label = None if rate.window in labelled else f"{rate.window:g}"
        ax.plot(rate.r, y, _MARKERS[style], color=colour, mec="black", mew=0.6, ms=5, label=label)
        labelled.add(rate.window)
    for boundary in range(1, len(models)):
        ax.axhline(boundary - 0.5, color="0.9", lw=0.8)
    ax.set_yticks(range(len(models)), models)
    ax.set(xlim=(low, high), ylim=(len(models) - 0.5, -0.5), ylabel="Model")
    ax.set_xlabel(f"r (per {season.unit or 'unit of time'})")
    if labelled:
        ax.legend(
            title="Window", frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    return ax


def plot_season_totals(season: "Season", *, ax: Axes | None = None) -> Axes:
    """The plain and the weighted totals on a log axis, where steady growth is a straight line."""
    ax = axes(ax)
    labels = {
        "total": "total",
        "reweighted": "re-weighted total",
        "value_V": "reproductive value (V)",
        "value_VI": "reproductive value (VI)",
    }
    counts = season.counts
    for (column, label), colour, marker in zip(labels.items(), COLOURS, _MARKERS, strict=False):
        if column in counts and (shown := counts[counts[column] > 0]).size:
            ax.plot(shown.time, shown[column], marker=marker, ms=2, lw=1, color=colour, label=label)
    ax.set(xlabel=_time_label(season), ylabel="Weighted count", yscale="log")
    if ax.lines:
        ax.legend(frameon=False, fontsize="small")
    return ax


def _time_label(season: "Season") -> str:
    return f"{season.unit.capitalize()}s from the start" if season.unit else "Time from the start"
