"""The relation mass = a·length^b, kept with a result so that it can export masses."""

import numpy as np

from vbfit.arrays import Ints
from vbfit.data.dataset import Dataset

FEWEST_FISH, WILD_RESIDUAL = 10, 5.0


def length_mass(dataset: Dataset, rows: Ints) -> dict[str, float] | None:
    """By regression on logarithms, with `a` corrected to give the mean mass, not the median."""
    if any(len(dataset.columns.candidates(role)) != 1 for role in ("length", "mass")):
        return None
    length, mass = (
        dataset.values(dataset.columns.candidates(r)[0])[rows] for r in ("length", "mass")
    )
    count = dataset.values(dataset.columns.for_role("count"))[rows] if dataset.has("count") else 1
    used = (length > 0) & (mass > 0)
    x, y, fish = np.log(length[used]), np.log(mass[used]), np.broadcast_to(count, used.shape)[used]
    if fish.sum() < FEWEST_FISH or len(np.unique(x)) < 3:
        return None
    for _ in range(2):
        b, intercept = np.polyfit(x, y, 1, w=np.sqrt(fish))
        squares = (y - intercept - b * x) ** 2
        variance = np.average(squares, weights=fish)
        fish = fish * (squares <= WILD_RESIDUAL**2 * variance)
    return {"a": float(np.exp(intercept + variance / 2)), "b": float(b), "n": int(fish.sum())}
