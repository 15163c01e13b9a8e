"""The Doléans likelihood, with its quadrature, against the simplest whole command."""

from tests.benchmarks.harness import Figure, against_simplest_fit, data_file


def bench_command(folder):
    ours, baseline = against_simplest_fit(
        "fit", data_file("herring.csv"), "--model", "doleans", cwd=folder
    )
    yield Figure("doleans likelihood on herring, whole command / vb on croaker", ours, baseline, 4)
