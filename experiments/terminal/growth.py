"""What the growth commands share: options, their report on the terminal, and a page of plots."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd


def option(help: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=help, metavar=metavar, show_default=False)


Plot = Annotated[Path | None, option("Draw the results (.png, .pdf or .svg).", "FILE")]
Level = Annotated[float, typer.Option(help="The confidence level of the intervals.")]

_MEANINGS = {
    "lambda": "growth factor λ in one step",
    "r": "growth rate, ln λ",
    "r0": "offspring in a lifetime, R0",
    "doubling_time": "ln 2 / r",
    "halving_time": "ln 2 / |r|",
}


def check_plot(path: Path | None, force: bool) -> None:
    from analysis.errors import InputError
    from ibm.atomic import check_target

    if path is not None:
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--plot {path}: end the name with .png, .pdf or .svg.")
        check_target(path, force=force)


def save_panels(
    panels: Sequence[Callable[..., Any]], path: Path, force: bool, height: float = 3.8
) -> None:
    """Draw each panel, a function of `ax`, two to a row."""
    from matplotlib.figure import Figure

    from experiments.terminal.output import note
    from ibm.atomic import atomic_path

    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    figure = Figure(figsize=(2 + 4.5 * columns, height * rows), layout="constrained")
    for position, panel in enumerate(panels, 1):
        panel(ax=figure.add_subplot(rows, columns, position))
    with atomic_path(path, force=force) as partial:
        figure.savefig(partial, dpi=130)
    note(f"Wrote {path}.")


def print_remarks(result: Any) -> None:
    """Print a result's `notes` and `warnings` to stderr."""
    from experiments.terminal.output import warn
    from experiments.terminal.reading import print_notes

    print_notes(result.notes)
    for text in result.warnings:
        warn(text)


def scalars(result: Any, names: str) -> dict[str, Any]:
    """Attributes by the names they are printed under, where λ needs no underscore."""
    return {name.rstrip("_"): getattr(result, name) for name in names.split()}


def explained(
    values: Mapping[str, float], meanings: Mapping[str, str], undefined: Mapping[str, str]
) -> "pd.DataFrame":
    """One quantity a row, with its meaning or the reason that it has no value."""
    import pandas as pd

    meanings = {**_MEANINGS, **meanings, **{k: f"undefined: {v}" for k, v in undefined.items()}}
    rows = [
        (name, float(value), meanings[name])
        for name, value in values.items()
        if name in undefined or not math.isnan(value)
    ]
    return pd.DataFrame(rows, columns=["quantity", "value", "meaning"])


def print_sections(sections: Mapping[str, "pd.DataFrame"]) -> None:
    from experiments.formats import printable, to_text

    texts = (f"{printable(title)}\n{to_text(table)}" for title, table in sections.items())
    print("\n".join(texts), end="")
