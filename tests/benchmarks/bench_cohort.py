"""The yearly cohort model against TMB, and against the cost of reading its file."""

from statistics import median

import vbfit
from tests.benchmarks.harness import (
    Figure,
    command,
    in_turn,
    plaice,
    plaice_file,
    r_baseline,
    seconds,
)

YEARLY = {"models": [{"model": "cohort", "environment": "yearly"}]}
AS_FLAGS = ["--model", "cohort", "--set", "model.environment=yearly"]


def bench_fit(folder):
    frame = plaice()
    ours = seconds(lambda: vbfit.fit(YEARLY, frame).parameters, repeats=15)
    runs = [r_baseline("cohort.R", plaice_file(folder), "cells") for _ in range(5)]
    assert abs(runs[0]["nll"] + vbfit.fit(YEARLY, frame).fits[0].loglik) < 0.01
    baseline = median(run["fit_seconds"] for run in runs)
    yield Figure("yearly plaice fit with standard errors / TMB", ours, baseline, 1 / 3)


def bench_command(folder):
    path = plaice_file(folder)
    ours, baseline = in_turn(
        command("fit", path, *AS_FLAGS, cwd=folder), lambda: r_baseline("cohort.R", path, "cells")
    )
    yield Figure("the same as a whole command / Rscript", ours, baseline, 0.8)
