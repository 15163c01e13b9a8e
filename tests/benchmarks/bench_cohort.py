"""The yearly cohort model against TMB."""

import vbfit
from tests.benchmarks.harness import (
    Figure,
    against_r,
    command,
    in_turn,
    one_core,
    plaice,
    plaice_file,
    r_baseline,
)

YEARLY = {"models": [{"model": "cohort", "environment": "yearly"}]}
AS_FLAGS = ["--model", "cohort", "--set", "model.environment=yearly"]


def bench_fit(folder):
    frame = plaice()
    tmb = ("cohort.R", plaice_file(folder), "cells")
    assert abs(r_baseline(*tmb)["nll"] + vbfit.fit(YEARLY, frame).fits[0].loglik) < 0.01
    times = against_r(lambda: vbfit.fit(YEARLY, frame).parameters, *tmb, rounds=21, repeats=9)
    yield Figure("yearly plaice fit with standard errors / TMB", *times, 1 / 8)


def bench_command(folder):
    path = plaice_file(folder)
    with one_core():
        times = in_turn(
            command("fit", path, *AS_FLAGS, cwd=folder),
            lambda: r_baseline("cohort.R", path, "cells"),
            repeats=9,
        )
    yield Figure("the same as a whole command / Rscript", *times, 0.6)
