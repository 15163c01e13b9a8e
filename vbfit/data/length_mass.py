"""The relation mass = a·length^b, kept with a result so that it can export masses."""

import numpy as np

from vbfit.arrays import Ints
from vbfit.data.dataset import Dataset

FEWEST_FISH = 10
WILD_RESIDUAL = 5.0


def length_mass(dataset: Dataset, rows: Ints) -> dict[str, float] | None:
    """By regression on logarithms, with `a` corrected to give the mean mass, not the median."""
    if any(len(dataset.columns.candidates(role)) != 1 for role in ("length", "mass")):
        return None
    length = dataset.values(dataset.columns.only("length"))[rows]
    mass = dataset.values(dataset.columns.only("mass"))[rows]
    count = dataset.values(dataset.columns.for_role("count"))[rows] if dataset.has("count") else 1
    used = (length > 0) & (mass > 0)
    log_length = np.log(length[used])
    log_mass = np.log(mass[used])
    fish = np.broadcast_to(count, used.shape)[used]
    if fish.sum() < FEWEST_FISH or len(np.unique(log_length)) < 3:
        return None
    for _ in range(2):  # The second time without the wild fish.
        b, intercept = np.polyfit(log_length, log_mass, 1, w=np.sqrt(fish))
        squares = (log_mass - intercept - b * log_length) ** 2
        variance = np.average(squares, weights=fish)
        fish = np.where(squares <= WILD_RESIDUAL**2 * variance, fish, 0)
    return {"a": float(np.exp(intercept + variance / 2)), "b": float(b), "n": int(fish.sum())}
