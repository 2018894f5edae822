"""`densdep fit`."""

from experiments.terminal import fitting
from experiments.terminal.options import Format, FormatOption, Threads
from experiments.terminal.reading import Reading, count_options


@count_options
def command(
    file: fitting.CountsFile,
    covariate: fitting.Covariates = None,
    each: fitting.Each = False,
    forms: fitting.Forms = "ricker,mss",
    candidates: fitting.CandidatesOption = fitting.Candidates.all,
    criterion: fitting.CriterionOption = fitting.Criterion.aic,
    lag: fitting.Lag = 1,
    fix: fitting.Fix = None,
    threads: Threads = None,
    format: FormatOption = Format.table,
    *,
    reading: Reading,
) -> None:
    """Fit R-functions to counts and rank them.

    Each form is fitted with every covariate as a vertical (V), lateral (L) and nonlinear (NL)
    perturbation. No starting values are needed.

    Example: densdep fit sheep.csv --covariate NAO
    """
    from experiments.terminal.ranking import print_ranking

    ranking = fitting.read_and_fit(
        file,
        reading,
        each=each,
        covariates=covariate,
        fix=fix,
        forms=forms,
        candidates=candidates.value,
        criterion=criterion.value,
        lag=lag,
        threads=threads,
    )
    print_ranking(ranking, format)
