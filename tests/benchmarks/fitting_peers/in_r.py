"""R: nls from one start, and minpack.lm from many. Starting R and reading data are not timed."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

CURVES = {"ricker": "r - r * {u}", "mss": "r - log(1 + (exp(r) - 1) * {u})"}

NLS = """
attempt <- function(formula, terms) tryCatch({{
  start <- list(r = {r}, lnK = {lnK}, a = 1, v = 0, l = 0, c = 0)[terms]
  as.numeric(logLik(nls(formula, d, start)))
}}, error = function(e) NA)
seconds <- system.time(loglik <- suppressWarnings(c({calls})))[["elapsed"]]
"""

MINPACK = """
library(minpack.lm)
set.seed(1)
curves <- list(
  function(p, x) p[1] - p[1] * exp(p[3] * (x - p[2])),
  function(p, x) p[1] - log1p(expm1(p[1]) * exp(p[3] * (x - p[2]))))
best <- function(curve, x, growth) {{
  rss <- replicate({starts}, tryCatch(nls.lm(
    c(exp(runif(1, log(0.02), log(5))), runif(1, min(x), max(x)), exp(runif(1, log(0.1), log(20)))),
    c(1e-6, min(x) - 10, 0.01), c(10, max(x) + 10, 50), function(p) growth - curve(p, x),
    control = nls.lm.control(maxiter = 200))$deviance, error = function(e) NA))
  -length(x) / 2 * (log(2 * pi * min(rss, na.rm = TRUE) / length(x)) + 1)
}}
seconds <- system.time(loglik <- suppressWarnings(sapply(
  split(d, d$series), function(s) sapply(curves, best, s$x, s$growth))))[["elapsed"]]
"""


def formula(candidate, names):
    v, lateral, c = (names.get(name) for name in candidate.drivers)
    u = f"exp((a{f' + c * {c}' * bool(c)}) * (x - lnK{f' - l * {lateral}' * bool(lateral)}))"
    return "growth ~ " + CURVES[candidate.form].format(u=u) + f" + v * {v}" * bool(v)


def nls(steps, candidates, r=1.5, lnK="mean(d$x)"):
    """`steps` has x, growth and a column for each covariate, centred."""
    names = {name: f"z{i}" for i, name in enumerate(steps.columns.drop(["x", "growth"]))}
    calls = []
    for candidate in candidates:
        terms = ", ".join(map(repr, ("r", "lnK", *candidate.parameters[2:])))
        calls.append(f"attempt({formula(candidate, names)}, c({terms}))")
    return _run(steps.rename(columns=names), NLS.format(r=r, lnK=lnK, calls=",\n".join(calls)))


def minpack(steps, starts):
    """Ricker and MSS for each whole number in the column `series`."""
    return _run(steps, MINPACK.format(starts=starts))


def _run(steps, script):
    with tempfile.TemporaryDirectory() as folder:
        steps.to_csv(Path(folder, "steps.csv"), index=False)
        ending = "cat(sprintf('%.12g', c(seconds, loglik)))"
        Path(folder, "fit.R").write_text(f"d <- read.csv('steps.csv')\n{script}\n{ending}\n")
        words = subprocess.check_output(["Rscript", "fit.R"], cwd=folder, text=True).split()
    numbers = np.array([np.nan if word == "NA" else float(word) for word in words])
    return numbers[0], numbers[1:]
