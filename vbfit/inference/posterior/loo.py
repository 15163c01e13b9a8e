"""Leave-one-out cross-validation from the draws, by importance sampling (Vehtari et al. 2017)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import LikelihoodTerm, Pointwise

# Many fish each move the posterior little, and so need fewer draws.
LEAST_DRAWS, MOST_DRAWS, MOST_DENSITIES = 500, 4000, 20_000_000
DENSITIES_AT_ONCE, DENSITIES_KEPT = 100_000, 4_000_000
TOO_FEW_DRAWS = 100
# A fish whose log density varies less than this among the draws has weights with no tail to smooth.
STEADY = 0.05
UNRELIABLE_K = 0.7


class Loo(NamedTuple):
    elpd: Floats
    """For a fish of each row: its log density under the posterior of all the others."""
    fish: Floats
    p_loo: float
    """The effective number of parameters."""
    unreliable: int
    """How many fish move the posterior too far for importance sampling to follow."""


def total(values: Floats, fish: Floats) -> tuple[float, float]:
    """The sum over the fish, and its standard error."""
    n = fish.sum()
    mean = values @ fish / n
    return float(n * mean), float(np.sqrt((values - mean) ** 2 @ fish * n / max(n - 1, 1)))


@np.errstate(all="ignore")
def leave_one_out(objective: Objective, draws: Floats) -> Loo | None:
    """None if the likelihood is not a sum over single fish, or the draws are too few or wild."""
    parts = []
    for term in objective.terms:
        each = term.pointwise() if isinstance(term, LikelihoodTerm) else None
        if each is None or len(draws) < TOO_FEW_DRAWS:
            return None
        # A term may inherit its fish from a class whose likelihood it has changed.
        summed = each.log_densities(draws[:1])[0, each.kind] @ each.fish
        if not np.isclose(summed, -term.value(draws[:1])[0], rtol=1e-8, atol=1e-6):
            return None
        parts.append(_of_term(each, draws))
    elpd, fish, p_loo, unreliable = zip(*parts, strict=True)
    if not np.isfinite(p_loo).all():
        return None
    return Loo(np.concatenate(elpd), np.concatenate(fish), sum(p_loo), sum(unreliable))


def evenly(draws: Floats, most: int) -> Floats:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]


def _of_term(each: Pointwise, draws: Floats) -> Loo:
    base = each.log_densities(draws[:1])[0]
    kinds = len(base)
    draws = evenly(draws, int(np.clip(MOST_DENSITIES // kinds, LEAST_DRAWS, MOST_DRAWS)))
    size = max(DENSITIES_AT_ONCE // kinds, 1)

    parts = np.split(draws, range(size, len(draws), size))
    kept = list(map(each.log_densities, parts)) if kinds * len(draws) <= DENSITIES_KEPT else None

    def batches() -> Iterable[Floats]:
        return kept or map(each.log_densities, parts)

    sums = np.zeros((4, kinds))
    for logs in batches():
        logs = logs - base
        ratios = np.exp(logs)
        sums += [part.sum(axis=0) for part in (logs, logs**2, ratios, 1 / ratios)]
    mean, square, ratio, inverse = sums / len(draws)
    within, left_out = base + np.log(ratio), base - np.log(inverse)
    k = np.zeros(kinds)
    doubtful: Ints = np.flatnonzero(~(square - mean**2 < STEADY))
    if len(doubtful):
        from arviz_stats.base import array_stats

        logs = np.vstack([part[:, doubtful] for part in batches()])
        left_out[doubtful], k[doubtful], lost = array_stats.loo(logs.T[:, None, :])
        within[doubtful] = left_out[doubtful] + lost
    p_loo = (within - left_out)[each.kind] @ each.fish
    unreliable = each.fish[~(k <= UNRELIABLE_K)[each.kind]].sum()
    return Loo(left_out[each.kind], each.fish, float(p_loo), round(unreliable))
