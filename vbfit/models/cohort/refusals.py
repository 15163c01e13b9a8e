"""What to tell a user whose data are too sparse for the cohort model, and what to try."""

from itertools import groupby

import numpy as np

from vbfit.data.observations import Cells
from vbfit.errors import InputError
from vbfit.models.cohort.lexis import Lexis
from vbfit.models.cohort.options import CohortOptions
from vbfit.models.options import SIMULATE
from vbfit.parameters import split_selector
from vbfit.remedies import offer, setting

# An age is well sampled if this share of the years has this many fish of it.
WELL_SAMPLED_SHARE, WELL_SAMPLED_FISH = 0.8, 3
MOST_SPARSE_SHARE = 0.1


def cannot_follow(problem: str, options: CohortOptions) -> InputError:
    if options.place == SIMULATE:
        return InputError(f"{problem} They come from simulate.design.")
    return InputError(offer(problem, {"or fit a curve": options.replacing("vb")}))


def empty_age_group(options: CohortOptions, lexis: Lexis) -> InputError:
    assert options.groups is not None
    first, last = int(lexis.age.min()), int(lexis.age.max()) - 1
    problem = (
        "groups.bounds leaves an age group with no growth to measure. "
        f"Steps start at ages {first} to {last}."
    )
    if first == last:
        return InputError(offer(problem, _simplified(options, "groups", None)))
    usable = sorted({int(bound) for bound in options.groups.bounds if first <= bound < last})
    bounds = usable or [(first + last) // 2]
    return InputError(offer(problem, _simplified(options, "groups.bounds", bounds)))


def sparse_cells(options: CohortOptions, cells: Cells) -> list[str]:
    share = (cells.n < WELL_SAMPLED_FISH).mean()
    if share <= MOST_SPARSE_SHARE:
        return []
    doubt = (
        f"{share:.0%} of the sampled cells have fewer than {WELL_SAMPLED_FISH} fish, so the "
        "likelihood can have several optima, each resting on a few fish. This is the best found."
    )
    return [offer(doubt, narrower_ages(cells) | {"to fit a curve": options.replacing("vb")})]


def narrower_ages(cells: Cells) -> dict[str, str]:
    """The remedy that keeps the longest run of well-sampled ages, if there is one."""
    assert cells.points.year is not None
    age, years = cells.points.age, len(np.unique(cells.points.year))
    ages = range(int(age.min()), int(age.max()) + 1)
    enough = cells.n >= WELL_SAMPLED_FISH
    runs = groupby(ages, lambda a: (enough & (age == a)).sum() >= WELL_SAMPLED_SHARE * years)
    best = max((list(run) for good, run in runs if good), key=len, default=[])
    if not 2 < len(best) < len(ages):
        return {}
    remedy = setting("data.where.age", {"min": best[0], "max": best[-1]})
    return {f"ages {best[0]} to {best[-1]} are well sampled, in years": remedy}


def fewer_environments(options: CohortOptions) -> dict[str, str]:
    remedies = {}
    if options.groups:
        remedies["with no groups"] = _simplified(options, "groups", None)
    if options.environment == "yearly":
        remedies["the same in all years"] = _simplified(options, "environment", "constant")
    return remedies


def _simplified(options: CohortOptions, key: str, value: object) -> str:
    """What the spec says of one year's or one group's Linf goes with that year or group."""
    flags = [options.setting(key, value)]
    for selector in options.parameters:
        if selector.startswith("Linf") and split_selector(selector)[1]:
            flags.append(options.setting(f"parameters.{selector}", None))
    return " ".join(flags)
