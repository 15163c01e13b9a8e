"""The yearly cohort model against TMB, and against the cost of reading its file."""

from statistics import median

import pandas as pd

import vbfit
from tests.benchmarks.harness import (
    Figure,
    command,
    in_turn,
    plaice,
    plaice_file,
    process,
    r_baseline,
    seconds,
)
from tests.support import COMMAND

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


def bench_ten_million_rows(folder):
    header, _, body = plaice_file(folder).read_text().partition("\n")
    path = folder / "large.csv"
    path.write_text(f"{header}\n" + body * (1 + 10_000_000 // len(plaice())))
    ours, baseline = in_turn(
        lambda: vbfit.fit(YEARLY, path).write(folder / "large"),
        lambda: pd.read_csv(path),
        repeats=7,
    )
    yield Figure("10 million rows, read, fitted and written / pandas.read_csv", ours, baseline, 2)
    peak = process([*COMMAND, "fit", path, *AS_FLAGS], folder)
    yield Figure("10 million rows, the command's peak memory / 2 GB", peak, 2000, 1, "MB")
