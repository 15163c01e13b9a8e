"""The seasonal salmon fit, with its restarts and intervals, against the simplest command."""

from tests.benchmarks.harness import Figure, against_simplest_fit, data_file

SEASONAL = ["--model", "irreversible", "--set", "model.season=true"]


def bench_salmon(folder):
    ours, baseline = against_simplest_fit(
        "fit", data_file("salmon_parr.csv"), *SEASONAL, cwd=folder, repeats=3
    )
    yield Figure("seasonal salmon fit with intervals / vb on croaker", ours, baseline, 20)
