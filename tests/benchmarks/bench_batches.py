"""Many strata against a loop of R's nls, and many groups against few."""

from functools import partial

import numpy as np
import pandas as pd

import vbfit
from tests.benchmarks.harness import Figure, against_r, in_turn, one_core
from tests.support import example

ONE_CORE = vbfit.Executor(jobs=1)


def simulated_strata(number, fish=100):
    """Noisy enough that most strata have their profiles checked too."""
    rng = np.random.default_rng(1)
    age = rng.integers(1, 11, (number, fish))
    linf = rng.uniform(400, 600, (number, 1))
    mean = linf * (1 - np.exp(-rng.uniform(0.25, 0.45, (number, 1)) * (age + 0.8)))
    length = rng.normal(mean, 0.07 * linf).round()
    stratum = np.repeat(np.arange(number), fish)
    return pd.DataFrame({"stratum": stratum, "age": age.ravel(), "length": length.ravel()})


def with_every_table(spec, frame):
    return lambda: dict(vbfit.fit(spec, frame, executor=ONE_CORE).tables)


def bench_strata(folder):
    frame = simulated_strata(1000)
    frame.to_csv(folder / "strata.csv", index=False)
    ours = with_every_table({"model": "vb", "by": "stratum"}, frame)
    times = against_r(ours, "strata.R", folder / "strata.csv", rounds=7, repeats=3)
    yield Figure("vb by 1,000 strata of 100 fish, with every table / nls", *times, 1 / 3)


def bench_groups(folder):
    for shared in ([], ["t0"]):
        spec = {"models": [{"model": "vb", "groups": {"by": "stratum", "shared": shared}}]}
        with one_core():
            times = in_turn(*(with_every_table(spec, simulated_strata(n)) for n in (100, 10)))
        yield Figure(f"one fit of 100 groups that share {shared} / 10 groups", *times, 13)


def bench_bootstrap_of_groups(folder):
    def bootstrap(frame):
        spec = {"models": [{"model": "vb", "groups": {"by": "stratum"}}], "seed": 1}
        return vbfit.bootstrap(spec, frame, replicates=200, executor=ONE_CORE).bootstrap_summary

    with one_core():
        times = in_turn(*(partial(bootstrap, simulated_strata(n)) for n in (80, 8)), repeats=3)
    yield Figure("200 replicates of one fit of 80 groups / 8 groups", *times, 20)


def bench_patterns_of_sharing(folder):
    frame = example("pauly", design={"n": 1000, "age": {"min": 0.3, "max": 9}})
    frame["sex"] = np.resize(["F", "M"], len(frame))
    every = {"models": [{"model": "pauly", "groups": {"by": "sex", "shared": "compare"}}]}
    with one_core():
        times = in_turn(
            with_every_table(every, frame), with_every_table({"model": "pauly"}, frame), repeats=3
        )
    yield Figure("pauly's 32 patterns of sharing / pauly with no groups", *times, 64)
