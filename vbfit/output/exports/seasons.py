"""What an export must say when whole ages leave out the time of year."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.survey_warnings import ADD_TIME_OF_YEAR, Season, pooled_quarters_warning
from vbfit.errors import listing
from vbfit.output.exports.curves import Growth
from vbfit.remedies import offer

REAL_AGE = "Stock Synthesis takes real ages, counted from 1 January"
# Fish were caught in one season if their times of year, as directions, have a mean this long.
ONE_SEASON = 0.9
SAME_SEASON = 1 / 12


def remark_on_seasons(
    curves: Sequence[Growth],
    facts: Mapping[str, Any],
    needs_real_ages: bool,
    notes: list[str],
    warnings: list[str],
) -> None:
    """A warning is for fish known to be caught well into the year. Otherwise there is a note."""
    for curve in curves:
        season = _season(curve, facts)
        if season.pooled:
            warnings.append(_with_remedy(pooled_quarters_warning(season.quarters), season, curve))
        elif needs_real_ages and max(season.quarters, default=1) > 1:
            message = (
                f"{REAL_AGE}, but these are whole ages of fish caught in quarter "
                f"{listing(season.quarters)}. So the exported lengths are too large for their ages."
            )
            warnings.append(_with_remedy(message, season, curve))
        elif needs_real_ages and not (curve.fit.ages % 1).any():
            notes.append(
                f"{REAL_AGE}. These ages are whole, so each length is that at the time of sampling."
            )
    notes[:] = dict.fromkeys(notes)
    warnings[:] = dict.fromkeys(warnings)


def warn_of_birthday(birthday: str | None, warnings: list[str]) -> None:
    if birthday not in (None, "01-01"):
        warnings.append(
            f"{REAL_AGE}, and these count from data.birthday, {birthday}. So each exported length "
            "is that of a fish which is older, by its count, by the time between the two."
        )


def remark_on_time_of_year(
    curves: Sequence[Growth], ages: Floats, notes: list[str], warnings: list[str]
) -> None:
    """Decimal ages make a table of the sizes on a birthday, which no survey need have seen."""
    sampled = np.concatenate([curve.fit.ages for curve in curves])
    direction = np.exp(2j * np.pi * (sampled - ages[0])).mean()
    lag = np.angle(direction) / (2 * np.pi)
    if abs(direction) > ONE_SEASON and abs(lag) < SAME_SEASON:
        notes.append("These are the sizes at the time of sampling.")
        return
    message = f"These are the sizes at exact ages {ages[0]:g} to {ages[-1]:g}"
    if abs(direction) <= ONE_SEASON:
        notes.append(f"{message}, whenever the fish were caught.")
        return
    usual = ages[0] + lag
    first = round(usual + round(sampled.min() - usual), 2)
    span = f"--ages {first:g}:{first + round(sampled.max() - first):g}"
    problem = f"{message}, and the fish were caught at another time of year."
    warnings.append(offer(problem, {"for the sizes then, in place of any --ages": span}))


def _season(curve: Growth, facts: Mapping[str, Any]) -> Season:
    # The first release did not record seasons.
    for each in facts.get("seasons", ()):
        if each["fit"] == curve.fit.name and each["by"] == curve.fit.stratum:
            return Season(each["quarters"], each["pooled"], each["dated"])
    return Season([], pooled=False, dated=False)


def _with_remedy(message: str, season: Season, curve: Growth) -> str:
    if season.dated and curve.years is None:
        return offer(f"{message} To add the time of year, fit again with:", ADD_TIME_OF_YEAR)
    if curve.years is not None:
        return f"{message} Fit one quarter at a time."
    return f"{message} Add the fraction of the year to each age, and fit again."
