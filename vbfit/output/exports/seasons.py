"""What an export must say when whole ages leave out the time of year."""

from collections.abc import Mapping, Sequence
from typing import Any

from vbfit.data.survey_warnings import ADD_TIME_OF_YEAR, Season, pooled_quarters_warning
from vbfit.errors import listing
from vbfit.output.exports.curves import Growth
from vbfit.remedies import offer

REAL_AGE = "Stock Synthesis takes real ages, counted from 1 January"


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
