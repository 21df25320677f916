"""Peers in R, called as their users would call them. R times them itself, in CPU time, once the table is read."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

# R's clock ticks in milliseconds, so a quick call is timed in a loop that lasts about a tenth of a second.
_SCRIPT = """
suppressPackageStartupMessages(library({package}))
data <- read.csv(commandArgs(TRUE)[1])
{prepare}
work <- function() {{ {work} }}
cpu <- function(calls) sum(system.time(for (i in seq_len(calls)) found <<- work())[1:2]) / calls
first <- cpu(1)
calls <- if (first < 0.1) ceiling(0.1 / max(cpu(3), 5e-4)) else 1
best <- min(first + 1e-3, vapply(seq_len({rounds}), function(round) cpu(calls), 0))
cat(sprintf("%.17g", c(first, best, {answer})))
"""
_ARRHENIUS = "I(11605 / 283.15 - 11605 / (celsius + 273.15))"  # 0 at 10 C; its coefficient is minus the energy


class Timed(NamedTuple):
    first: float  # seconds of the first call
    best: float
    answer: np.ndarray


@cache
def has_package(package):
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True, check=False).returncode


def timed(package, table, work, answer, *, prepare="", rounds=5):
    """Time the R code `work` on `table`, which it knows as `data`. `answer` takes numbers from its value, `found`."""
    if not has_package(package):
        pytest.skip(f"R with the package {package} is not installed (on Debian, r-cran-{package}).")
    script = _SCRIPT.format(package=package, prepare=prepare, work=work, answer=answer, rounds=rounds)
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "peer.R").write_text(script)
        printed = subprocess.check_output(["Rscript", "peer.R", "data.csv"], cwd=folder, text=True)
    first, best, *numbers = (float(word.replace("NA", "nan")) for word in printed.split())
    return Timed(first, best, np.array(numbers))


def arrhenius_weibull(table):
    """The log-likelihood, the activation energy, its standard error and sigma. No interval is found."""
    work = f'survreg(Surv(hours, event == "Failed") ~ {_ARRHENIUS}, data, weights = count)'
    return timed("survival", table, work, "found$loglik[2], -coef(found)[2], sqrt(vcov(found)[2, 2]), found$scale")


def arrhenius_weibull_of_each(table):
    """The log-likelihood of each `set`. The table is split before the clock starts."""
    work = f'lapply(sets, function(d) survreg(Surv(hours, event == "Failed") ~ {_ARRHENIUS}, d, weights = count))'
    answer = "sapply(found, function(fit) fit$loglik[2])"
    return timed("survival", table, work, answer, prepare="sets <- split(data, data$set)", rounds=2)


def power_weibull(table):
    """The log-likelihood, the effect of log volts and its standard error."""
    answer = "found$loglik[2], -coef(found)[2], sqrt(vcov(found)[2, 2])"
    return timed("survival", table, "survreg(Surv(time, failed) ~ log(volts), data)", answer, rounds=1)


def log_log_wear(table):
    """The log-likelihood of the log readings, and sigma. Each unit has an intercept and a slope of its own."""
    work = 'lme(log(microns) ~ I(grams - 50) * log(cycles), data, random = ~ log(cycles) | unit, method = "ML")'
    return timed("nlme", table, work, "logLik(found), found$sigma")


def falling_path(table, start):
    """The intercept, log rate and effect of a line whose rate is lognormal. nlme must be given a start."""
    work = (
        "nlme(response ~ a - exp(r + e * x) * time, data, fixed = a + r + e ~ 1, random = a + r ~ 1, groups = ~unit, "
        f"start = c({', '.join(map(str, start))}))"
    )
    return timed("nlme", table, work, "fixef(found)")
