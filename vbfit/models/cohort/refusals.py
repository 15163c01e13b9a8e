"""The errors for data that the cohort model cannot follow, with what to try instead."""

from vbfit.errors import InputError
from vbfit.models.cohort.lexis import Lexis
from vbfit.models.cohort.options import CohortOptions
from vbfit.models.options import SIMULATE
from vbfit.remedies import offer


def cannot_follow(problem: str, options: CohortOptions) -> InputError:
    if options.place == SIMULATE:
        return InputError(f"{problem} They come from simulate.design.")
    return InputError(offer(problem, {"or fit a curve": options.replacing("vb")}))


def empty_age_group(options: CohortOptions, lexis: Lexis) -> InputError:
    assert options.groups is not None
    first = int(lexis.age.min())
    last = int(lexis.age.max()) - 1
    problem = (
        "groups.bounds leaves an age group with no growth to measure. "
        f"Steps start at ages {first} to {last}."
    )
    if first == last:
        return InputError(offer(problem, options.simplifying("groups", None)))
    usable = sorted({int(bound) for bound in options.groups.bounds if first <= bound < last})
    bounds = usable or [(first + last) // 2]
    return InputError(offer(problem, options.simplifying("groups.bounds", bounds)))
