"""A ranking as the terminal shows it."""

from analysis import Ranking
from experiments.formats import printable
from experiments.terminal.options import Format
from experiments.terminal.output import emit, warn

_DECIMALS = dict.fromkeys(("loglik", "aic", "aicc", "bic", "delta"), ".2f") | {"weight": ".3f"}


def print_ranking(ranking: Ranking, format: Format) -> None:
    table = ranking.table
    if ranking.labels:
        unfitted = set(ranking.labels) - set(table["series"][table["status"] == "ok"])
        if unfitted:
            warn(f"{len(unfitted)} series could not be fitted. The column `status` says why.")
    if format is not Format.table:
        emit(table, format)
        return
    hidden = ["sigma", "vertical_mean", "lateral_mean", "nonlinear_mean"]
    if len(ranking.steps.covariates) < 2:
        hidden += ["vertical", "lateral", "nonlinear"]
    if (table["status"] == "ok").all():
        hidden.append("status")
    shown = table.drop(columns=hidden).dropna(axis="columns", how="all")
    last = [column for column in ("status",) if column in shown]
    shown = shown[[column for column in shown if column not in last] + last]
    emit(shown, format, dict.fromkeys(shown, ".4g") | {"K": ".6g"} | _DECIMALS)
    if len(set(ranking.labels or ())) < 2:
        lag = ranking.steps.lag
        print(printable(f"Best by {ranking.criterion.upper()}: {ranking.best.candidate}").join("\n\n"), end="")
        print("  " + printable(ranking.best.equation()))
        density = "N(t)" if lag == 1 else f"N(t-{lag - 1})"
        print(f"  where R = log(N(t+1) / N(t)), N is {density}, and log is the natural logarithm")
