"""The seasonal salmon fit, with its restarts and intervals, against the simplest command."""

from tests.benchmarks.harness import Figure, command_seconds, data_file

SEASONAL = ["--model", "irreversible", "--set", "model.season=true"]


def bench_salmon(folder):
    baseline = command_seconds("fit", data_file("croaker.csv"), "--model", "vb", cwd=folder)
    ours = command_seconds("fit", data_file("salmon_parr.csv"), *SEASONAL, cwd=folder, repeats=3)
    yield Figure("seasonal salmon fit with intervals / vb on croaker", ours, baseline, 20)
