"""What a reader must know before quoting an interval: lack of fit, and clusters."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from vbfit.data.clustering import ENOUGH_CLUSTERS
from vbfit.errors import listing
from vbfit.inference.comparison import RatioTest, aic, best_fit, overdispersion, qaic, rivals
from vbfit.inference.diagnosis import labels_of
from vbfit.inference.fit import Attempt, Fit
from vbfit.inference.uncertainty.clustered import WIDER, Clustered
from vbfit.output.tables import by_stratum, made
from vbfit.remedies import offer, setting
from vbfit.spec.sections import Spec

# Below this, nobody minds how small a p is.
SETTLED_P = 1e-3


def trust_warnings(attempts: Sequence[Attempt], spec: Spec) -> list[str]:
    found = []
    for fits in by_stratum(attempts):
        best = best_fit(fits)
        fits = [best, *(fit for fit in fits if fit is not best)]
        found += [*_unstated_clusters(fits), *_stated_clusters(fits, spec), *_runs_of_years(fits)]
        found += _within_one_cluster(fits)
        found += [*_lack_of_fit(fits), *_ranking(best, fits)]
    return found


def small_sample_warnings(tests: Sequence[RatioTest], confidence: float) -> list[str]:
    """χ² finds differences too readily in a small sample, such as a table of means."""
    doubtful = [
        f"{test.simpler.title} against {test.fuller.name} {better:.2g}, not {test.p:.2g}"
        for test in tests
        if test.p is not None and test.p < 1 - confidence
        if (better := test.small_sample_p) and better > max(2 * test.p, SETTLED_P)
    ]
    if not doubtful:
        return []
    return [
        "With so few observations, the p of χ² is too small. Quote `small_sample_p` of tests.csv, "
        f"from the F test: {listing(doubtful, most=3)}."
    ]


def trust_notes(attempts: Sequence[Attempt]) -> list[str]:
    notes = []
    for fit in made(attempts):
        errors = fit.estimate.clustered
        if errors and errors.local.any():
            local = [p.label.parameter for p in compress(fit.model.parameters, errors.local)]
            notes.append(
                f"{fit.title}: values of {listing(dict.fromkeys(local))} belong to one "
                f"{errors.name}, and cannot be judged by leaving it out. Their errors by "
                f"{errors.name} are the usual ones times √dispersion, {errors.dispersion**0.5:.3g}."
            )
    return notes


def clusters_counted(errors: Clustered) -> str:
    names = {"year": "years", "haul": "hauls", "cohort": "cohorts"}
    return f"{errors.number:,} {names.get(errors.name, f'values of {errors.name}')}"


def why_wider(fit: Fit) -> str | None:
    """In one sentence, for a fit whose intervals allow for clusters."""
    errors = fit.estimate.clustered
    if errors is None or not fit.estimate.leads_with_clusters:
        return None
    ratios = _ratios(fit, errors)
    start = f"These intervals come from the differences among {clusters_counted(errors)}"
    if ratios.max() < 1.1:
        return f"{start}, and are about as wide as those for independent fish."
    return (
        f"{start}: fish of one {errors.name} are alike, so nls, which counts all {fit.n:,} as "
        f"independent, gives errors up to {ratios.max():.2g} times too small."
    )


def _ratios(fit: Fit, errors: Clustered) -> np.ndarray:
    """Each shared parameter's standard error by cluster, over its usual one."""
    assert fit.estimate.covariance is not None
    usual = fit.estimate.covariance.diagonal()
    return np.sqrt(errors.covariance.diagonal() / np.where(usual > 0, usual, np.inf))


def _worth_naming(ratios: np.ndarray) -> list[int]:
    """The first two parameters whose errors widen, or else the one that comes nearest to it."""
    return np.flatnonzero(ratios > WIDER)[:2].tolist() or [int(ratios.argmax())]


def _unstated_clusters(fits: Sequence[Fit]) -> list[str]:
    wider = [
        (fit, errors)
        for fit in fits
        if (errors := fit.estimate.clustered) and errors.wider and not errors.stated
    ]
    if not wider:
        return []
    (fit, errors), *others = wider
    assert fit.estimate.covariance is not None
    ratios = _ratios(fit, errors)
    figures = [
        f"{fit.model.parameters[place].label} {errors.covariance[place, place] ** 0.5:.3g}, not "
        f"{fit.estimate.covariance[place, place] ** 0.5:.3g}"
        for place in _worth_naming(ratios)
    ]
    wider_answers = "the stock"
    if errors.name == "year":
        wider_answers += "'s long-run growth, unless one year affects the next"
    message = (
        f"{fit.title}: fish of one {errors.name} are alike. By {clusters_counted(errors)} the "
        f"standard errors are {'; '.join(figures)}. The wider ones describe {wider_answers}: they "
        "are shown first, are the `cluster_` columns of parameters.csv, and are the ones to "
        f"quote. Its `se`, `lower` and `upper` describe only these {clusters_counted(errors)}."
    )
    if others:
        message += f" The same holds for {listing(each.name for each, _ in others)}."
    return [
        offer(message, {"to use them in every interval and test": setting("cluster", errors.name)})
    ]


def _stated_clusters(fits: Sequence[Fit], spec: Spec) -> list[str]:
    if not spec.clusters:
        return []
    found = [
        f"{fit.title} has no likelihood, so its own intervals cannot allow for `cluster`. Quote "
        "those of vbfit jackknife, which leaves out whole clusters."
        for fit in fits
        if fit.loglik is None
    ]
    errors = next((fit.estimate.clustered for fit in fits if fit.estimate.clustered), None)
    if errors and errors.number < ENOUGH_CLUSTERS:
        found.append(
            f"{fits[0].title}: with only {clusters_counted(errors)}, the standard errors are "
            f"themselves uncertain. {ENOUGH_CLUSTERS} clusters or more are needed to rely on them."
        )
    return found


def _led_by_clusters(fits: Sequence[Fit]) -> Iterator[tuple[Fit, Clustered]]:
    for fit in fits:
        if fit.estimate.clustered and fit.estimate.leads_with_clusters:
            yield fit, fit.estimate.clustered


def _within_one_cluster(fits: Sequence[Fit]) -> list[str]:
    """The dispersion is of years and ages, so it shows nothing of how hauls differ."""
    for fit, errors in _led_by_clusters(fits):
        if errors.name != "year" and (labels := labels_of(fit.model, errors.local)):
            return [
                f"{fit.title}: only one {errors.name} bears on {listing(labels, most=4)}, which "
                f"cannot be told from that {errors.name}'s own luck. Their intervals are too "
                "narrow, and tests of them find differences too readily."
            ]
    return []


def _runs_of_years(fits: Sequence[Fit]) -> list[str]:
    """The factor is that for the mean of a long series in which each year recalls the last."""
    for fit, errors in _led_by_clusters(fits):
        if 0 < errors.serial < 1:
            factor = np.sqrt((1 + errors.serial) / (1 - errors.serial))
            return [
                f"{fit.title}: successive years are alike too (correlation {errors.serial:.2f}), "
                f"so for the long run even the errors by year may be {factor:.2g} times too "
                "small. The model state-space allows for runs and trends of years."
            ]
    return []


def _lack_of_fit(fits: Sequence[Fit]) -> list[str]:
    poor = [(fit, lack) for fit in fits if (lack := fit.estimate.lack_of_fit) and lack.matters]
    if not poor:
        return []
    (fit, lack), *others = poor
    message = (
        f"{fit.title} shows lack of fit: its dispersion is {lack.dispersion:.3g} "
        f"(X² {lack.statistic:,.1f} on {lack.df:,} df), so the mean sizes stray further from it "
        "than sampling explains."
    )
    if others:
        rest = listing(f"{each.name} {its.dispersion:.3g}" for each, its in others)
        message += f" Other dispersions: {rest}."
    if followed := [f.name for f in rivals(fit, fits) if f.layout.options.follows_individuals]:
        return [f"{message} Differences among fish can cause that; see {listing(followed)}."]
    if fit.estimate.leads_with_clusters:
        return [f"{message} AIC overstates differences; compare by `qaic`."]
    return [
        f"{message} The curve may have the wrong shape, or the fish may not be independent. Its "
        f"errors may be about {lack.dispersion**0.5:.2g} times too small, and AIC overstates "
        "differences; compare by `qaic`."
    ]


def _ranking(best: Fit, fits: Sequence[Fit]) -> list[str]:
    ranked = sorted(rivals(best, fits), key=aic)
    if not overdispersion(ranked):
        return []
    by_qaic = sorted(ranked, key=lambda fit: qaic(fit, ranked) or 0.0)
    if all(first is second for first, second in zip(ranked, by_qaic, strict=True)):
        return []
    return [
        f"{best.title}: allowing for the lack of fit changes the ranking. By QAIC it is "
        f"{listing(fit.name for fit in by_qaic)}; by AIC, {listing(fit.name for fit in ranked)}."
    ]
