"""Finding the result and the fits that a verb is asked to work from."""

import os
from pathlib import Path
from typing import Any

from vbfit.errors import InputError, listing, suggestion
from vbfit.inference.comparison import leaders
from vbfit.inference.fit import Fit
from vbfit.output.result import RESULT_FILE, Result, load
from vbfit.output.tables import best_fits, by_stratum, made

ResultLike = Result | str | os.PathLike[str]


def is_stored(source: object) -> bool:
    """Whether this is a result or an output folder, rather than a spec."""
    if isinstance(source, str | os.PathLike):
        return Path(source).is_dir() or Path(source).name == RESULT_FILE
    return isinstance(source, Result)


def opened(source: Any) -> Result:
    return source if isinstance(source, Result) else load(source)


def chosen_fits(result: Result, name: str | None) -> list[Fit]:
    """In each stratum, the fit with this name, or else the best."""
    fits = made(result.fits)
    if not fits:
        raise InputError("This result holds no fit. Give the output folder of `vbfit fit`.")
    if name is None:
        return best_fits(fits)
    if named := [fit for fit in fits if fit.name == name]:
        return named
    raise InputError(f"There is no fit '{name}'. {suggestion(name, [fit.name for fit in fits])}")


def choice_warnings(result: Result, name: str | None) -> list[str]:
    """The strata that have no such fit, and the fit that was taken where AIC could not choose."""
    covered = [fit.stratum for fit in chosen_fits(result, name)]
    lacking = dict.fromkeys(
        " ".join(f.stratum.values()) for f in result.fits if f.stratum not in covered
    )
    found = [f"Nothing could be fitted for {listing(lacking)}, which is left out."] * bool(lacking)
    for best, *others in map(leaders, by_stratum(result.fits) if name is None else []):
        rivals = listing(fit.name for fit in others)
        found += [
            f"Using {best.name}, which cannot be ranked against {rivals}. Choose with --fit."
        ] * bool(others)
    return list(dict.fromkeys(found))
