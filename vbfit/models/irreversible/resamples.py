"""Bootstrap resamples of the fish within each window, and the limits that they give."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats, Ints, distinct_rows, sum_by
from vbfit.data.observations import Observations
from vbfit.data.units import FISH_PER_BINOMIAL
from vbfit.models.irreversible.windows import Windows, steady

RESAMPLES, TAILS = 1000, (0.025, 0.975)
# The limits have their own seed, so that all fits to the same fish share one objective.
SEED = 2007
# Beyond this many distinct fish in a window, the sums of a resample are as good as normal.
MOST_ROWS = 4000
STAND_INS = 100


class Resamples(NamedTuple):
    """The last two axes are the mean and the CV, and the windows in use."""

    departures: Floats
    """How far each resample lies from what was observed."""
    lower: Floats
    upper: Floats


def resample(windows: Windows, sample: Observations) -> Resamples:
    rows, length, count = _fish(sample)
    window = windows.of_cell[sample.cell[rows]]
    weight = np.ones(len(rows)) if sample.weight is None else sample.weight[rows]
    weight = steady(weight / weight.max())
    # Sorted and merged, the same fish give the same resamples however their rows were written.
    examples, merged = distinct_rows([window, length, weight])
    count = sum_by(merged, count, len(examples)).round().astype(np.intp)
    window, length, weight = window[examples], length[examples], weight[examples]

    rng, statistics = np.random.default_rng(SEED), []
    for index in windows.used:
        own, centre = (window == index) & (count > 0), windows.seen.mean[index]
        terms = weight[own] * (length[own] - centre) ** np.arange(3)[:, None]
        total, first, second = _resampled_sums(terms, count[own], rng)
        n, shift = count[own].sum(), first / total
        variance = np.maximum(second / total - shift**2, 0) * n / (n - 1)
        statistics.append([centre + shift, np.sqrt(variance) / (centre + shift)])
    drawn = np.transpose(statistics)
    observed = np.array([windows.seen.mean, windows.seen.cv])[:, windows.used]
    return Resamples(np.nan_to_num(drawn - observed), *np.nanquantile(drawn, TAILS, axis=0))


def _resampled_sums(terms: Floats, count: Ints, rng: np.random.Generator) -> Floats:
    n = count.sum()
    if len(count) > MOST_ROWS:
        values, vectors = np.linalg.eigh(n * np.cov(terms, fweights=count, ddof=0))
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        return (terms @ count)[:, None] + root @ rng.standard_normal((len(terms), RESAMPLES))
    if n > FISH_PER_BINOMIAL * len(count):
        return terms @ rng.multinomial(n, count / n, RESAMPLES).T
    each = np.repeat(terms, count, axis=1)
    return np.transpose(
        [each @ np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(RESAMPLES)]
    )


def _fish(sample: Observations) -> tuple[Ints, Floats, Floats]:
    """Rows, lengths and counts, where normal scores stand in for the fish behind a mean and SD."""
    spread = (sample.count > 1) & (False if sample.sd is None else sample.sd > 0)
    plain = np.flatnonzero(~spread)
    parts = [(plain, sample.value[plain], sample.count[plain])]
    for row in np.flatnonzero(spread):
        assert sample.sd is not None
        n = sample.count[row]
        size = int(min(np.ceil(n), STAND_INS))
        count = np.diff(np.round(np.linspace(0, n, size + 1)))
        score = np.array([NormalDist().inv_cdf((place + 0.5) / size) for place in range(size)])
        score -= count @ score / n
        score *= sample.sd[row] / np.sqrt(count @ score**2 / (n - 1))
        parts.append((np.full(size, row), sample.value[row] + score, count))
    rows, length, count = (np.concatenate(column) for column in zip(*parts, strict=True))
    return rows, length, count
