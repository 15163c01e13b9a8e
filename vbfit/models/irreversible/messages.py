"""What the model has to say about its windows, and about parameters that they leave open."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from vbfit.errors import counted
from vbfit.models.irreversible.windows import NO_SPREAD, TOO_FEW, TOO_YOUNG
from vbfit.models.parameters import Label

if TYPE_CHECKING:
    from vbfit.models.irreversible.model import Irreversible

# With this share of its variance due to age, a window's CV is 15% too high.
MUCH_FROM_AGE = 0.25
TIMES_FOR_A_SEASON = 4
SEASONAL = {"p_winter", "season_start", "season_end"}


def _left_out(model: "Irreversible") -> list[str]:
    windows = model.windows
    reasons = {
        TOO_FEW: f"with fewer than {model.options.min_count} fish",
        NO_SPREAD: "where all lengths are equal",
        TOO_YOUNG: "before initial_age",
    }
    return [
        f"{counted(own.sum(), 'window')} {reason} ({windows.seen.n[own].sum():,.0f} fish in all)"
        for status, reason in reasons.items()
        if (own := windows.status == status).any()
    ]


def too_few_windows(model: "Irreversible") -> str:
    windows, left_out = model.windows, _left_out(model)
    remedies = {
        TOO_FEW: "Raise `window` or lower `min_count`.",
        NO_SPREAD: "Give the lengths of single fish, or an SD with each mean.",
        TOO_YOUNG: "Lower `initial_age`, which is in days.",
    }
    sentences = [
        f"Too few age windows: {counted((~model.box.fixed).sum(), 'free parameter')} need at least "
        f"{model.fewest_windows}, and the data fill {len(windows.used)} of "
        f"{model.options.window:g} days.",
        *([f"Left out: {'; '.join(left_out)}."] if left_out else []),
        *(remedy for status, remedy in remedies.items() if status in windows.status),
    ]
    if len(windows.status) < model.fewest_windows:
        sentences.append("Add fish of other ages, lower `window`, or fix some parameters.")
    return " ".join(sentences)


def notes(model: "Irreversible") -> list[str]:
    windows, options = model.windows, model.options
    found = [
        f"{options.model} has no likelihood or AIC. Its intervals come from refits of resampled "
        "data: refits.csv says how many were kept, and correlations.csv how they move together.",
        f"initial_mean and initial_cv are those at an age of {model.origin:.0f} days.",
    ]
    if left_out := _left_out(model):
        found.append(f"Left out of the fit: {'; '.join(left_out)}. See windows.csv.")
    dates_are_free = options.season and not model.box.fixed[-2:].all()
    if dates_are_free:
        found.append(
            f"Periods of {options.tau:g} days resolve season_start and season_end only to about "
            "that, even where an interval is narrower."
        )
    if dates_are_free and windows.times_of_year < TIMES_FOR_A_SEASON:
        found.append(
            f"The windows fall at only {counted(windows.times_of_year, 'time')} of year, which "
            "says little about the season. Consider fixing season_start and season_end."
        )
    if blurred := (windows.share_from_age(model.cells)[windows.used] > MUCH_FROM_AGE).sum():
        found.append(
            f"In {counted(blurred, 'window')}, differences of age cause over {MUCH_FROM_AGE:.0%} "
            "of the variance, which inflates the CV and biases the fit. Try a narrower `window`."
        )
    return found


def advice(labels: Sequence[Label]) -> str | None:
    names, found = {label.parameter for label in labels}, []
    if names & SEASONAL:
        found.append("A season needs samples at several times of year: try season: false.")
    if "Linf" in names:
        found.append(
            "Linf and mu trade off until growth slows: add older fish, or use parameters: "
            "{Linf: {fixed: ...}} with a value from a similar stock."
        )
    elif names & {"mu", "p", "p_summer"}:
        found.append(
            "The means give only the product of mu and p, and the CVs must part them: add fish, "
            "or use parameters: {mu: {fixed: ...}}."
        )
    if names & {"initial_mean", "initial_cv"}:
        found.append("Add young fish, or fix initial_mean or initial_cv.")
    return " ".join(found) or None
