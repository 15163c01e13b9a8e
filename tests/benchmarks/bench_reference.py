"""The reference-growth model as a whole command, against the simplest fit of a curve."""

from tests.benchmarks.harness import Figure, against_simplest_fit
from tests.support import ROOT


def bench_command(folder):
    ours, baseline = against_simplest_fit("fit", ROOT / "configs" / "cod.yaml", cwd=folder)
    yield Figure("cod, with its forecast and projection / vb on croaker", ours, baseline, 1.5)
