"""Information criteria and likelihood-ratio tests, among fits of the same observations."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from vbfit.inference.design_effects import DesignEffect, design_effect
from vbfit.inference.fit import Fit
from vbfit.parameters import Setting
from vbfit.tails import chi_squared_tail, f_tail

# A fuller model can fall this far below a simpler one through tolerances alone.
CONVERGENCE_SLACK = 1e-2
# The exponential of more than this would overflow.
LARGEST_RATIO = 600


class Criteria(NamedTuple):
    aic: float | None = None
    aicc: float | None = None
    bic: float | None = None
    delta_aic: float | None = None
    aic_weight: float | None = None


class RatioTest(NamedTuple):
    simpler: Fit
    fuller: Fit
    statistic: float
    df: int
    design_effect: DesignEffect | None = None
    """With `cluster` or weights. The statistic is then the likelihood ratio over its mean."""

    @property
    def p(self) -> float | None:
        """None if the fuller model fits worse, which means that it missed its optimum."""
        if self.statistic < 0:
            return None
        if self.design_effect is None:
            return chi_squared_tail(self.statistic, self.df)
        freedom = self.fuller.estimate.interval_freedom
        freedom = self.fuller.n if math.isinf(freedom) else freedom
        return f_tail(self.statistic / self.df, self.design_effect.df, freedom)

    @property
    def small_sample_p(self) -> float | None:
        """By the F test of extra sums of squares, for curves of independent fish or means."""
        fuller = self.fuller
        n = fuller.independent_n
        left = min(fuller.estimate.degrees_of_freedom, n - fuller.estimate.k + 1)
        is_plain = not (fuller.approximate or fuller.of_cell_means or self.design_effect)
        if not (is_plain and left > 0 and 0 <= self.statistic < LARGEST_RATIO * n):
            return None
        if fuller.has_known_spread:
            return None
        return f_tail(math.expm1(self.statistic / n) * left / self.df, self.df, left)


def aic(fit: Fit) -> float:
    return math.inf if fit.loglik is None else 2 * fit.estimate.k - 2 * fit.loglik


def fullest(fits: Sequence[Fit]) -> Fit | None:
    """Of rival fits with a test of lack of fit, the one with the most parameters."""
    # A fit of followed fish explains the very likeness that inflates the others' dispersion.
    if any(fit.layout.options.follows_individuals for fit in fits):
        return None
    tested = [fit for fit in fits if fit.estimate.lack_of_fit]
    return max(tested, key=lambda fit: (fit.estimate.k, -aic(fit)), default=None)


def overdispersion(fits: Sequence[Fit]) -> bool:
    """Whether these rivals fit so badly that AIC overstates their differences."""
    reference = fullest(fits) if len(fits) > 1 else None
    lack = reference.estimate.lack_of_fit if reference else None
    return lack is not None and lack.matters


def qaic(fit: Fit, fits: Sequence[Fit]) -> float | None:
    """AIC with the log-likelihood divided by the fullest rival's dispersion, if that is over 1."""
    reference = fullest(rivals(fit, fits))
    if fit.loglik is None or reference is None or reference.estimate.lack_of_fit is None:
        return None
    dispersion = max(reference.estimate.lack_of_fit.dispersion, 1.0)
    return 2 * fit.estimate.k - 2 * fit.loglik / dispersion


def _is_at_maximum_likelihood(fit: Fit) -> bool:
    is_regular = bool(fit.ready) or not (fit.has_priors or fit.model.profiled)
    return fit.converged and fit.loglik is not None and is_regular


def rivals(fit: Fit, fits: Sequence[Fit]) -> list[Fit]:
    """The fits that may be ranked with this one, itself included if it may be ranked at all."""
    ranked = [f for f in fits if f.sample == fit.sample and _is_at_maximum_likelihood(f)]
    return ranked if any(each is fit for each in ranked) else []


def criteria(fit: Fit, fits: Sequence[Fit]) -> Criteria:
    if fit.loglik is None:
        return Criteria()
    k = fit.estimate.k
    n = fit.n
    own = aic(fit)
    corrected = own + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None
    absolute = Criteria(own, corrected, k * math.log(n) - 2 * fit.loglik)
    if not (scores := [aic(rival) for rival in rivals(fit, fits)]):
        return absolute
    best = min(scores)
    total = sum(math.exp((best - score) / 2) for score in scores)
    return absolute._replace(delta_aic=own - best, aic_weight=math.exp((best - own) / 2) / total)


def best_fit(fits: Sequence[Fit]) -> Fit:
    """Of one stratum's fits, the best among the rivals of the first that converged."""
    first = next((fit for fit in fits if fit.converged), fits[0])
    return _best_rival(first, fits)


def _best_rival(fit: Fit, fits: Sequence[Fit]) -> Fit:
    """By cross-validation if that has ranked it, and otherwise by AIC."""
    if fit.elpd is None:
        return min(rivals(fit, fits), key=aic, default=fit)
    return max(loo_rivals(fit, fits), key=lambda rival: rival.elpd or 0.0)


def loo_rivals(fit: Fit, fits: Sequence[Fit]) -> list[Fit]:
    return [f for f in fits if f.sample == fit.sample and None not in (f.elpd, fit.elpd)]


def leaders(fits: Sequence[Fit]) -> list[Fit]:
    """The best fit, and each other converged one that no rival beats, since it is not ranked."""
    best = best_fit(fits)
    unbeaten = [f for f in fits if f.converged and _best_rival(f, fits) is f]
    return [best, *(fit for fit in unbeaten if fit is not best)]


def by_sample(fits: Sequence[Fit]) -> dict[int, list[Fit]]:
    samples: dict[int, list[Fit]] = {}
    for fit in fits:
        samples.setdefault(fit.sample, []).append(fit)
    return samples


def ratio_tests(fits: Sequence[Fit]) -> list[RatioTest]:
    tests = []
    for same in by_sample(fits).values():
        for simpler, fuller in permutations([fit for fit in same if rivals(fit, same)], 2):
            df = fuller.estimate.k - simpler.estimate.k
            if df > 0 and _nested(simpler, fuller):
                # The objective has normalised weights, so their unit cannot matter.
                statistic = 2 * (simpler.estimate.value - fuller.estimate.value)
                rounded = 0.0 if -CONVERGENCE_SLACK < statistic < 0 else statistic
                effect = design_effect(simpler, fuller, df, rounded)
                corrected = rounded / effect.mean if effect else rounded
                tests.append(RatioTest(simpler, fuller, corrected, df, effect))
    return tests


def _nested(simpler: Fit, fuller: Fit) -> bool:
    """Whether the fuller model holds the simpler one, and the spec binds it no more tightly."""
    own = simpler.model.options.parameters
    for selector, setting in fuller.model.options.parameters.items():
        (low, high), (inner_low, inner_high) = setting.bounds, own.get(selector, Setting()).bounds
        if inner_low < low or inner_high > high:
            return False
    return simpler.family.nests_in(simpler.model, fuller.model)
