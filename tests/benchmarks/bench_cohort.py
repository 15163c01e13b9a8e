"""The yearly cohort model against TMB."""

import os
from contextlib import contextmanager
from statistics import median

from threadpoolctl import threadpool_limits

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
from vbfit.runs import executor

YEARLY = {"models": [{"model": "cohort", "environment": "yearly"}]}
AS_FLAGS = ["--model", "cohort", "--set", "model.environment=yearly"]


@contextmanager
def one_core():
    """For this process, and for those that it starts. Only Linux can hold them to it."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)
        executor._cores.cache_clear()


def against_r(action, *baseline, rounds, repeats):
    """The median times of an action and of an R baseline by its own clock, in turn on one core."""
    with one_core():
        action()
        times = [
            (seconds(action, repeats, warm_up=False), r_baseline(*baseline)["fit_seconds"])
            for _ in range(rounds)
        ]
    return map(median, zip(*times, strict=True))


def bench_fit(folder):
    frame = plaice()
    tmb = ("cohort.R", plaice_file(folder), "cells")
    assert abs(r_baseline(*tmb)["nll"] + vbfit.fit(YEARLY, frame).fits[0].loglik) < 0.01
    times = against_r(lambda: vbfit.fit(YEARLY, frame).parameters, *tmb, rounds=9, repeats=9)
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
