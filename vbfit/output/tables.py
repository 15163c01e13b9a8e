"""The tables that describe a set of fits."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from vbfit.arrays import Floats
from vbfit.data.observations import Cells
from vbfit.data.points import Points
from vbfit.inference.comparison import Criteria, best_fit, by_sample, criteria, qaic, ratio_tests
from vbfit.inference.fit import STATUSES, Attempt, Fit, Rows
from vbfit.inference.uncertainty.estimate import Intervals
from vbfit.output.frames import LABEL_COLUMNS, Block, frame, label_columns, stratum_columns

PARAMETERS = (
    "fit",
    *LABEL_COLUMNS,
    "estimate",
    "se",
    "lower",
    "upper",
    "status",
    "cluster",
    "cluster_se",
    "cluster_lower",
    "cluster_upper",
)
COMPARISON = (
    *("fit", "model", "n", "k", "loglik", *Criteria._fields, "objective", "converged", "seconds"),
    *("approximate", "sample", "dispersion", "lack_of_fit_p", "qaic"),
)
TESTS = (
    "simpler",
    "fuller",
    "statistic",
    "df",
    "p",
    "approximate",
    "design_effect",
    "small_sample_p",
)
PREDICTIONS = (
    *("fit", "group", "year", "age", "n", "observed_mean", "observed_sd"),
    *("mean", "sd", "lower", "upper"),
)


def made(attempts: Sequence[Attempt]) -> list[Fit]:
    return [attempt for attempt in attempts if isinstance(attempt, Fit)]


def by_stratum(attempts: Sequence[Attempt]) -> list[list[Fit]]:
    return [list(fits) for _, fits in groupby(made(attempts), lambda fit: fit.stratum)]


def best_fits(attempts: Sequence[Attempt]) -> list[Fit]:
    return [best_fit(fits) for fits in by_stratum(attempts)]


def identity(attempt: Attempt) -> dict[str, Any]:
    """The columns that say which fit a row belongs to."""
    return {**stratum_columns(attempt.stratum), "fit": attempt.name}


def table(
    names: Sequence[str], attempts: Sequence[Attempt], blocks: Sequence[Block]
) -> pd.DataFrame:
    return frame([*stratum_columns(attempts[0].stratum), *names], blocks)


def point_columns(points: Points) -> dict[str, Any]:
    groups = None if points.group is None else np.array(points.groups, dtype=object)[points.group]
    return {"group": groups, "year": points.year, "age": points.age}


def parameters(attempts: Sequence[Attempt], confidence: float) -> pd.DataFrame:
    blocks = []
    for fit in made(attempts):
        if fit.ready:
            blocks.append({**identity(fit), **fit.ready["parameters"]})
            continue
        rows = Rows.of(fit.model)
        estimate = fit.estimate
        errors = [estimate, estimate.by_clusters()] if estimate.clustered else [estimate]
        found = fit.quantities_by(errors, confidence)
        blocks.append(
            identity(fit)
            | label_columns(rows.labels)
            | {name: column[rows.source] for name, column in found[0]._asdict().items()}
            | {"status": STATUSES[rows.statuses(found[0].estimate, estimate.at_bound)]}
            | _by_cluster(fit, rows, found[-1])
        )
    return table(PARAMETERS, attempts, blocks)


def _by_cluster(fit: Fit, rows: Rows, intervals: Intervals) -> dict[str, Any]:
    if fit.estimate.clustered is None:
        return {}
    found = intervals._asdict()
    columns = {f"cluster_{name}": found[name][rows.source] for name in ("se", "lower", "upper")}
    return columns | {"cluster": fit.estimate.clustered.name}


def comparison(attempts: Sequence[Attempt]) -> pd.DataFrame:
    blocks = []
    samples = by_sample(made(attempts))
    for attempt in attempts:
        block = identity(attempt) | {"model": attempt.model_name}
        block |= {"converged": False, "approximate": False}
        if isinstance(attempt, Fit):
            block |= criteria(attempt, samples[attempt.sample])._asdict()
            block["k"] = attempt.estimate.k
            own = ("n", "loglik", "objective", "converged", "seconds", "approximate", "sample")
            block |= {name: getattr(attempt, name) for name in own}
            block["qaic"] = qaic(attempt, samples[attempt.sample])
            if lack := attempt.estimate.lack_of_fit:
                block |= {"dispersion": lack.dispersion, "lack_of_fit_p": lack.p}
        blocks.append(block)
    return table(COMPARISON, attempts, blocks)


def tests(attempts: Sequence[Attempt]) -> pd.DataFrame:
    blocks = [
        {
            **stratum_columns(test.simpler.stratum),
            "simpler": test.simpler.name,
            "fuller": test.fuller.name,
            "statistic": test.statistic,
            "df": test.df,
            "p": test.p,
            "approximate": test.simpler.approximate or test.fuller.approximate,
            "design_effect": test.design_effect and test.design_effect.mean,
            "small_sample_p": test.small_sample_p,
        }
        for test in ratio_tests(made(attempts))
    ]
    return table(TESTS, attempts, blocks)


def predictions(attempts: Sequence[Attempt], confidence: float) -> pd.DataFrame:
    blocks = []
    for fit in made(attempts):
        if fit.ready:
            blocks.append({**identity(fit), **fit.ready["predictions"]})
            continue
        seen = fit.prediction_cells()
        mean = fit.mean_at(seen.points, confidence)
        blocks.append(
            identity(fit)
            | point_columns(seen.points)
            | {"n": seen.n, "observed_mean": _observed_mean(seen), "observed_sd": seen.sd}
            | {"mean": mean.estimate, "sd": fit.sd_at(seen.points)}
            | {"lower": mean.lower, "upper": mean.upper}
        )
    return table(PREDICTIONS, attempts, blocks)


def further(name: str, attempts: Sequence[Attempt]) -> pd.DataFrame:
    """A table that some models add of their own."""
    blocks = [identity(fit) | fit.tables[name] for fit in made(attempts) if name in fit.tables]
    names = dict.fromkeys(column for block in blocks for column in block)
    return frame(names, blocks)


def _observed_mean(cells: Cells) -> Floats:
    return np.where(cells.n > 0, cells.mean, np.nan)
