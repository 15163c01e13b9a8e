"""Figures of a hindcast: each peel's forecasts, beside the means that were later observed."""

from collections.abc import Iterator

import numpy as np

from vbfit.inference.fit import Fit
from vbfit.models.charts import Layer, Panel
from vbfit.output.report.analysis_charts import rows_of
from vbfit.output.report.growth_charts import panel_title
from vbfit.output.result import Result

AGES_SHOWN = 3


def peel_panels(result: Result, fit: Fit) -> Iterator[Panel]:
    """A young, a middling and an old age, of the first group."""
    table = rows_of(result.hindcast, fit)
    if table.empty:
        return
    group = table["group"].fillna("")
    table = table[group == group.iloc[0]]
    whole_age = np.floor(table["age"])
    counts = whole_age.value_counts()
    usual = np.sort(counts.index[2 * counts >= counts.max()])
    response = fit.model.options.needs().response
    for age in np.unique(np.quantile(usual, np.linspace(0.15, 0.85, AGES_SHOWN), method="nearest")):
        rows = table[whole_age == age]
        layers = []
        for number, (_, peel) in enumerate(rows.groupby("last_year")):
            year, label = peel["year"].to_numpy(float), None if number else "forecast"
            layers.append(Layer("band", year, peel["lower"], peel["upper"]))
            layers.append(
                Layer("line" if len(peel) > 1 else "points", year, peel["mean"], None, label)
            )
        seen = rows.drop_duplicates("year").sort_values("year")
        layers.append(
            Layer("points", seen["year"].to_numpy(float), seen["observed"], None, "observed", 1)
        )
        title = panel_title(fit, f"{fit.name} {group.iloc[0]}".strip() + f", age {age:g}")
        yield Panel("Year", f"Mean {response} ({{unit}})", layers, title)
