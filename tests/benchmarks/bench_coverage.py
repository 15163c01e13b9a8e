"""How often 95% intervals hold the truth: a table of models by designs, good and awkward."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import vbfit
from tests import designs
from tests.benchmarks.harness import Figure
from tests.designs import TRUTH
from vbfit.models.registry import family_of

REPLICATES = int(os.environ.get("REPLICATES", 500))
ONE_CORE = vbfit.Executor(jobs=1)
SHARED = {"by": "sex", "shared": ["t0"], "unassigned": "share"}


@dataclass
class Scenario:
    design: str
    draw: Callable
    options: dict = field(default_factory=dict)
    cluster: str | None = None
    parameters: tuple = ("Linf", "K")
    bootstrap: str | None = None
    warning: str | None = None
    """Where the intervals cannot be relied on: words of the warning that says so, or "" for any."""

    @property
    def name(self):
        model = self.options.get("model", "vb")
        parts = [model, self.options.get("error"), self.cluster and f"cluster: {self.cluster}"]
        return ", ".join(filter(None, [*parts, self.bootstrap and f"{self.bootstrap} bootstrap"]))

    def run(self, number):
        """Whether each interval held the truth, and whether the run warned."""
        spec = {"model": {"model": "vb", **self.options}, "cluster": self.cluster, "seed": number}
        data = self.draw(np.random.default_rng([7, number]))
        if self.bootstrap:
            result = vbfit.bootstrap(
                spec, data, replicates=300, method=self.bootstrap, executor=ONE_CORE
            )
            table = result.bootstrap_summary
        else:
            result = vbfit.fit(spec, data, executor=ONE_CORE)
            table = result.parameters
        table = table.drop_duplicates("parameter").set_index("parameter")
        held = [table.lower[name] <= TRUTH[name] <= table.upper[name] for name in self.parameters]
        warned = not result.converged or any((self.warning or "") in w for w in result.warnings)
        return [*held, warned]


def scenarios():
    small = partial(designs.ordinary, n=30)
    yield Scenario("300 fish", designs.ordinary)
    for error in ("cv", "linear-cv"):
        yield Scenario("300 fish", partial(designs.ordinary, proportional=True), {"error": error})
    yield Scenario(
        "one or two fish at the oldest ages", designs.thin_old_ages, {"error": "per-age"}
    )
    yield Scenario("means with a count and no SD", designs.means_with_counts)
    yield Scenario("30 fish, none old", partial(small, oldest=5), warning="lopsided")
    proportional = partial(small, proportional=True)
    yield Scenario("30 fish", proportional, {"error": "linear-cv"}, warning="too narrow")
    for unsexed, warning in (("young", None), ("adults", "in no group")):
        draw = partial(designs.two_sexes, unsexed=unsexed)
        yield Scenario(f"unsexed {unsexed}, shared", draw, {"groups": SHARED}, warning=warning)
    for method in ("case", "residual", "parametric"):
        yield Scenario("30 fish", small, parameters=("sigma",), bootstrap=method)
    for draw, column in (
        (designs.year_effects, "year"),
        (designs.haul_effects, "haul"),
        (designs.repeated_fish, "id"),
    ):
        name = draw.__name__.replace("_", " ")
        yield Scenario(f"{name}, 15", partial(draw, clusters=15), warning="")
        for clusters in (15, 150):
            yield Scenario(f"{name}, {clusters}", partial(draw, clusters=clusters), cluster=column)


@dataclass
class Coverage:
    model: str
    design: str
    covered: dict
    warned: float | None = None
    unwarned_misses: float | None = None

    @property
    def met(self):
        inside = all(0.92 <= share <= 0.98 for share in self.covered.values())
        return inside or (self.unwarned_misses is not None and self.unwarned_misses <= 0.08)

    def __str__(self):
        shares = ", ".join(f"{name} {share:.1%}" for name, share in self.covered.items())
        warned = "" if self.warned is None else f"{self.warned:.1%}"
        silent = "" if self.unwarned_misses is None else f"{self.unwarned_misses:.1%}"
        verdict = "met   " if self.met else "MISSED"
        return f"{verdict} | {self.model} | {self.design} | {shares} | {warned} | {silent} |"


def outcomes(scenario):
    runs = Parallel(-1, batch_size=25)(delayed(scenario.run)(n) for n in range(REPLICATES))
    return np.array(runs, dtype=bool)


def bench_curves(folder):
    yield "       | Fit | Design | Covered | Runs that warn | Misses with no warning |"
    for scenario in scenarios():
        *held, warned = outcomes(scenario).T
        covered = {name: each.mean() for name, each in zip(scenario.parameters, held, strict=True)}
        silent = (
            max((~each & ~warned).mean() for each in held) if scenario.warning is not None else None
        )
        yield Coverage(scenario.name, scenario.design, covered, warned.mean(), silent)


def bench_examples(folder):
    for model in ("gompertz", "logistic", "somers", "cohort", "time-change"):
        block = {"model": model, **family_of(model).example}
        table = vbfit.study({"simulate": block}, replicates=REPLICATES, seed=1).study
        yield Coverage(model, "its example", {"K": table.query("parameter == 'K'").coverage.item()})


def bench_false_alarms(folder):
    for clusters, column, proportional in (
        (15, "year", False),
        (150, "haul", False),
        (15, "haul", True),
    ):
        draw = partial(
            designs.independent, clusters=clusters, column=column, proportional=proportional
        )
        warned = outcomes(Scenario("", draw))[:, -1].mean()
        scatter = ", with the wrong error model" if proportional else ""
        what = f"runs that warn of independent fish in {clusters} {column}s{scatter}"
        yield Figure(what, 100 * warned, 2, 1, "%")


def _rejects(number, clusters):
    data = designs.haul_effects(np.random.default_rng([8, number]), clusters)
    models = ["vb", {"name": "areas", "model": "vb", "groups": {"by": "area"}}]
    spec = {"models": models, "cluster": "haul", "optimiser": {"starts": 1}}
    tests = vbfit.fit(spec, data.assign(area=data.haul % 2), executor=ONE_CORE).tests
    return bool((tests.p < 0.05).any())


def bench_level(folder):
    for clusters in (15, 150):
        runs = Parallel(-1)(delayed(_rejects)(number, clusters) for number in range(REPLICATES))
        what = f"5% tests that tell two equal areas apart, with {clusters} hauls as clusters"
        yield Figure(what, 100 * np.mean(runs), 8, 1, "%")
