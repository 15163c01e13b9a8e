"""The Doléans likelihood, with its quadrature, against the simplest whole command."""

from tests.benchmarks.harness import Figure, command_seconds, data_file


def bench_command(folder):
    baseline = command_seconds("fit", data_file("croaker.csv"), "--model", "vb", cwd=folder)
    ours = command_seconds("fit", data_file("herring.csv"), "--model", "doleans", cwd=folder)
    yield Figure("doleans likelihood on herring, whole command / vb on croaker", ours, baseline, 4)
