"""What all plots share: colours, a default Axes, and labels that stay text."""

from matplotlib.axes import Axes

# The colour-blind-safe palette of Okabe and Ito.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")


def axes(ax: Axes | None) -> Axes:
    """The given Axes, or that of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object) -> str:
    """A user's text as a label: no mathtext, and not hidden from a legend by a leading `_`."""
    label = str(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label
