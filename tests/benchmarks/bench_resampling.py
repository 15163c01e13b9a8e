"""Jackknives and bootstraps against the R baselines."""

from functools import cache
from statistics import median

import pandas as pd
from joblib.externals.loky import get_reusable_executor

import vbfit
from tests.benchmarks.bench_cohort import YEARLY
from tests.benchmarks.harness import (
    Figure,
    data_file,
    in_turn,
    plaice,
    plaice_file,
    r_baseline,
    seconds,
)

ONE_CORE = vbfit.Executor(jobs=1)


@cache
def tmb_jackknife(folder):
    runs = [r_baseline("cohort.R", plaice_file(folder), "cells", "jackknife") for _ in range(3)]
    return median(run["fit_seconds"] for run in runs)


def bootstrap(spec, frame, executor=ONE_CORE):
    return vbfit.bootstrap(
        spec, frame, replicates=1000, seed=1, executor=executor
    ).bootstrap_summary


def bench_jackknife(folder):
    frame = plaice()
    ours = seconds(lambda: vbfit.jackknife(YEARLY, frame, executor=ONE_CORE).jackknife_summary)
    yield Figure("29-year plaice jackknife / TMB's", ours, tmb_jackknife(folder), 1 / 5)


def bench_curve_bootstrap(folder):
    croaker = pd.read_csv(data_file("croaker.csv")).rename(columns={"tl": "length"})
    for name, frame, most in (("croaker", croaker, 1 / 10), ("plaice", plaice(), 1 / 50)):
        frame.to_csv(folder / "curve.csv", index=False)
        ours = seconds(lambda frame=frame: bootstrap({"model": "vb"}, frame))
        baseline = r_baseline("curve_bootstrap.R", folder / "curve.csv", 1000)["fit_seconds"]
        yield Figure(f"1,000 case replicates of vb on the {name} / nls", ours, baseline, most)


def bench_cohort_bootstrap(folder):
    def on_new_workers():
        get_reusable_executor().shutdown()
        bootstrap(YEARLY, frame, vbfit.Executor(jobs=2))

    frame = plaice()
    one, two = in_turn(lambda: bootstrap(YEARLY, frame), on_new_workers, repeats=3, warm_up=False)
    yield Figure("1,000 yearly cohort replicates, two cores / one", two, one, 1 / 1.4)
    yield Figure("the same on one core / TMB's jackknife", one, tmb_jackknife(folder), 5)
