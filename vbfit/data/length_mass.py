"""The relation mass = a·length^b, kept with a result so that it can export masses."""

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.dataset import Dataset

FEWEST_FISH = 10
# A mass is wild if it is this many SDs from the relation, and this far in its logarithm.
WILD_RESIDUAL = 5.0
LEAST_WILD = 0.6
MOST_ROUNDS = 6
ROWS_FOR_A_START = 20_000
SD_PER_SHORTEST_HALF = 1 / 1.349


def length_mass(dataset: Dataset, rows: Ints) -> dict[str, float] | None:
    """By regression on logarithms, with `a` corrected to give the mean mass, not the median.

    `n` fish were fitted, with the residual SD `sd`, and `wild` were left out. `span` is the range
    of the logarithms of their lengths.
    """
    if any(len(dataset.columns.candidates(role)) != 1 for role in ("length", "mass")):
        return None
    length = dataset.values(dataset.columns.only("length"))[rows]
    mass = dataset.values(dataset.columns.only("mass"))[rows]
    count = dataset.values(dataset.columns.for_role("count"))[rows] if dataset.has("count") else 1
    used = (length > 0) & (mass > 0)
    log_length = np.log(length[used])
    log_mass = np.log(mass[used])
    fish = np.broadcast_to(count, used.shape)[used]
    if fish.sum() < FEWEST_FISH:
        return None
    is_tame = _near_the_commonest(log_mass - 3 * log_length, fish)
    for _ in range(MOST_ROUNDS):
        kept = fish * is_tame
        if len(np.unique(log_length[is_tame])) < 3:
            return None
        b, intercept = np.polyfit(log_length, log_mass, 1, w=np.sqrt(kept))
        residual = log_mass - intercept - b * log_length
        sd = np.sqrt(np.average(residual**2, weights=kept))
        was_tame, is_tame = is_tame, np.abs(residual) <= max(WILD_RESIDUAL * sd, LEAST_WILD)
        if (is_tame == was_tame).all():
            break
    return {
        "a": float(np.exp(intercept + sd**2 / 2)),
        "b": float(b),
        "n": int(kept.sum()),
        "sd": float(sd),
        "wild": int(fish.sum() - kept.sum()),
        "span": float(np.ptp(log_length[kept > 0])),
    }


def _near_the_commonest(condition: Floats, fish: Floats) -> Bools:
    """By the narrowest range that has half the fish, which the other half cannot move."""
    judged = slice(None, None, 1 + len(fish) // ROWS_FOR_A_START)
    order = np.argsort(condition[judged])
    ordered = condition[judged][order]
    passed = np.cumsum(fish[judged][order])
    last = np.searchsorted(passed, passed - fish[judged][order] + passed[-1] / 2)
    width = np.append(ordered, np.inf)[last] - ordered
    first = width.argmin()
    reach = max(WILD_RESIDUAL * SD_PER_SHORTEST_HALF * width[first], LEAST_WILD)
    return np.asarray(np.abs(condition - ordered[first] - width[first] / 2) <= reach)
