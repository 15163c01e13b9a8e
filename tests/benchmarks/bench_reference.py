"""The reference-growth model as a whole command, against the simplest fit of a curve."""

from tests.benchmarks.harness import Figure, command_seconds, data_file
from tests.support import ROOT


def bench_command(folder):
    baseline = command_seconds("fit", data_file("croaker.csv"), "--model", "vb", cwd=folder)
    ours = command_seconds("fit", ROOT / "configs" / "cod.yaml", cwd=folder)
    yield Figure("cod, with its forecast and projection / vb on croaker", ours, baseline, 1.5)
