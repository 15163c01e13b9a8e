"""A result at a glance: the comparison, then the best fit's parameters in a few lines."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from statistics import median
from typing import Any

from vbfit.cli.display import Figure, decimals, grid, number, span
from vbfit.inference.fit import Fit
from vbfit.models.parameters import Label
from vbfit.output.frames import LABEL_COLUMNS, records
from vbfit.output.result import Result
from vbfit.output.tables import best_fits, identity

Row = dict[str, Any]
MOST_STRATA, MOST_TESTS = 6, 8
# A parameter with more values than this is summed up in one line for each group.
MOST_VALUES = 4


def fit_summary(result: Result) -> list[list[Any]]:
    def parameter(row: Row) -> Row:
        return {
            "estimate": number(row["estimate"]),
            "se": number(row["se"], 3),
            interval_heading(result): span(row["lower"], row["upper"]),
            "note": row["status"].replace("estimated", ""),
        }

    comparison = [_comparison_row(row) for row in records(result.comparison)]
    tests = [_test_row(row) for row in records(result.tests)]
    return [
        grid("Fits", comparison, "in comparison.csv"),
        grid("Likelihood-ratio tests", tests) if len(tests) <= MOST_TESTS else [],
        *by_best_fit(result, "parameters", "Parameters", parameter),
    ]


def profile_summary(result: Result) -> list[list[Any]]:
    rows = [
        strata_of(row)
        | {"fit": row["fit"], "parameter": label_of(row), "estimate": number(row["estimate"])}
        | {interval_heading(result): span(row["lower"], row["upper"]) or Figure("open")}
        for row in records(result.profile_summary)
    ]
    return [grid("Profile likelihood", rows, "in profile_summary.csv")]


def interval_heading(result: Result) -> str:
    return f"{100 * result.spec.confidence:g}% interval"


def bootstrap_summary(result: Result) -> list[list[Any]]:
    settings = result.analyses["bootstrap"].settings
    title = (
        f"Bootstrap ({settings['replicates']:,} by {settings['method']}, seed {settings['seed']})"
    )
    return by_best_fit(result, "bootstrap_summary", title, partial(_resampled_row, result))


def jackknife_summary(result: Result) -> list[list[Any]]:
    def describe(row: Row) -> Row:
        return _resampled_row(result, row) | _shift(row)

    def widest(rows: list[Row]) -> Row:
        return _shift(max(rows, key=lambda row: abs(row["largest_shift"] or 0)))

    title = f"Jackknife by {result.analyses['jackknife'].settings['unit']}"
    return by_best_fit(result, "jackknife_summary", title, describe, widest)


def study_summary(result: Result) -> list[list[Any]]:
    rows = [row for row in records(result.study) if row["truth"] is not None or not row["used"]]
    # Parameters that come a dozen at a time would bury the rest.
    single = [row for row in rows if "[" not in (row["parameter"] or "")] or rows
    lines = [
        {key.rpartition(".")[2]: row[key] for key in result.spec.study.scenarios()[0]}
        | {name: row[name] for name in ("fit", "parameter", "truth")}
        | {name: number(row[name], 3) for name in ("bias", "rmse", "coverage")}
        | {"failed": row["failed"] or None}
        for row in single
    ]
    return [grid(f"Study (seed {result.seed})", lines, "in study.csv")]


def _resampled_row(result: Result, row: Row) -> Row:
    return {
        "estimate": number(row["estimate"]),
        "se": number(row["se"], 3),
        "bias": number(row["bias"], 2),
        interval_heading(result): span(row["lower"], row["upper"]),
        "failed": row["failed"] or None,
    }


def _shift(row: Row) -> Row:
    return {"largest shift": number(row["largest_shift"] or None, 3), "without": row["shifted_by"]}


def by_best_fit(
    result: Result,
    table: str,
    title: str,
    describe: Callable[[Row], Row],
    together: Callable[[list[Row]], Row] = lambda rows: {},
) -> list[list[Any]]:
    """Of the fits in a table of parameters, the rows of each stratum's best."""
    rows = records(result.tables[table])
    names = {row["fit"] for row in rows}
    best = best_fits([fit for fit in result.fits if fit.name in names])
    sections = [
        grid(
            f"{title} of {fit.title}" + ("" if fit.converged else ", which did NOT converge"),
            _condensed(rows_of(fit, rows), describe, together),
            f"in {table}.csv",
        )
        for fit in best[:MOST_STRATA]
    ]
    rest = len(best) - MOST_STRATA
    return sections + [[f"… and {rest:,} more strata in {table}.csv"]] * (rest > 0)


def rows_of(fit: Fit, rows: list[Row]) -> list[Row]:
    return [row for row in rows if identity(fit).items() <= row.items()]


def label_of(row: Row) -> str:
    return str(Label(*(row[name] for name in LABEL_COLUMNS)))


def strata_of(row: Row) -> Row:
    return {name[3:]: label for name, label in row.items() if name.startswith("by_")}


def _condensed(
    rows: list[Row], describe: Callable[[Row], Row], together: Callable[[list[Row]], Row]
) -> list[Row]:
    lines = []
    for (name, group), members in groupby(rows, lambda row: (row["parameter"], row["group"])):
        same = list(members)
        if len(same) <= MOST_VALUES:
            lines += [{"parameter": label_of(row), **describe(row)} for row in same]
            continue
        values = [row["estimate"] for row in same if row["estimate"] is not None] or [float("nan")]
        lines.append(
            {
                "parameter": str(Label(name, group)),
                "estimate": number(median(values)),
                **together(same),
                "note": f"median of {len(same)}: {span(min(values), max(values))}",
            }
        )
    return lines


def _comparison_row(row: Row) -> Row:
    rough = "≈" * bool(row["approximate"])
    return strata_of(row) | {
        "fit": row["fit"],
        "n": decimals(row["n"], 0),
        "k": decimals(row["k"], 0),
        "loglik": decimals(row["loglik"], 2),
        "AIC": Figure(rough + decimals(row["aic"], 2)),
        "ΔAIC": decimals(row["delta_aic"], 2),
        "weight": decimals(row["aic_weight"], 3),
        "objective": number(row["objective"] if row["loglik"] is None else None),
        "converged": "yes" if row["converged"] else "NO" if row["n"] else "not fitted",
    }


def _test_row(row: Row) -> Row:
    tiny = row["p"] is not None and row["p"] < 1e-4
    return strata_of(row) | {
        "simpler": row["simpler"],
        "fuller": row["fuller"],
        "χ²": decimals(row["statistic"], 2),
        "df": row["df"],
        "p": Figure("<0.0001") if tiny else decimals(row["p"], 4),
    }
