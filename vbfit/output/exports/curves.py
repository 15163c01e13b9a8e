"""The growth curves in a set of fits: one for each stratum and group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.points import Points
from vbfit.data.roles.headers import claim_of
from vbfit.data.values import label_key
from vbfit.errors import InputError, suggestion
from vbfit.inference.fit import Fit


class Growth(NamedTuple):
    fit: Fit
    group: str | None

    @property
    def labels(self) -> list[str]:
        return [*self.fit.stratum.values(), *filter(None, [self.group])]

    @property
    def title(self) -> str:
        """On one line, whatever the labels hold."""
        return " ".join(" ".join([self.fit.title, self.group or ""]).split())

    @property
    def years(self) -> Floats | None:
        years = self.fit.model.cells.points.year
        return None if years is None else np.unique(years)

    @property
    def year_among_labels(self) -> int | None:
        """Which of its labels is a year, if it was fitted to one year's fish."""
        columns = [*self.fit.stratum, self.fit.layout.options.needs().group or ""]
        for place, label in enumerate(self.labels):
            claim = claim_of(columns[place])
            if claim and claim.role == "year" and label.isdecimal():
                return place
        return None

    def points(self, ages: Floats, years: Floats | None = None) -> Points:
        """Every age in every year, for a model that has years."""
        each_year = np.zeros(1) if years is None else years
        year = np.repeat(each_year, len(ages))
        age = np.tile(ages, len(each_year))
        groups = () if self.group is None else (self.group,)
        points = Points(
            age.astype(float), year.astype(np.intp), np.zeros(len(age), np.intp), groups
        )
        return points.like(self.fit.model.cells.points)

    def too_heavy_tailed(self, what: str) -> InputError:
        return InputError(
            f"The lengths of {self.title} have tails too heavy to give {what}. Correct or drop the "
            "wild lengths, or fit another `error`."
        )

    def moments(self, points: Points) -> tuple[Floats, Floats]:
        """NaN where the data do not determine them."""
        return self.fit.mean_at(points, 0.95).estimate, self.fit.sd_at(points)


def growth_curves(fits: Sequence[Fit], label: str | None) -> list[Growth]:
    """Those with this label, of a group or of a stratum, or else all."""
    curves = [
        Growth(fit, group)
        for fit in fits
        for group in fit.model.cells.points.named_groups or (None,)
    ]
    parts = list(filter(None, map(label_key, (label or "").split(","))))
    # Two columns may have the same codes, and then only their order tells which is meant.
    curves = [curve for curve in curves if list(map(label_key, curve.labels)) == parts] or curves
    for part in parts:
        known = [each for curve in curves for each in curve.labels]
        curves = [curve for curve in curves if part in map(label_key, curve.labels)]
        if not curves:
            raise InputError(f"There is no group or stratum '{part}'. {suggestion(part, known)}")
    for curve in curves:
        curve.fit.require_ages()
        if not curve.fit.converged:
            raise InputError(f"{curve.fit.title} did not converge, so it is not fit to export.")
    return curves


def whole_ages(curves: Sequence[Growth]) -> Floats:
    """A year apart across the sampled ages, and at the time of sampling if that is always one."""
    ages = np.concatenate([curve.fit.ages for curve in curves])
    first = ages.min() if np.ptp((ages - ages.min() + 0.5) % 1) < 1e-6 else np.ceil(ages.min())
    if ages.max() < max(first, 1):
        raise InputError("No fish is a year old. Say which ages to export, in years, with --ages.")
    return np.arange(first, ages.max() + 1e-6)
