"""Simulation-based calibration (Talts et al. 2018).

If the parameters are drawn from their priors and the fish from the model, the truth's rank among
the draws of a correct sampler is uniform.
"""

import numpy as np
import pandas as pd

import vbfit

AGES = np.repeat([1.0, 2, 3, 5, 7], 3)
PRIORS = {
    "Linf": {"prior": {"normal": {"mean": 600, "sd": 80}}},
    "K": {"prior": {"lognormal": {"median": 0.2, "sd": 0.3}}},
    "t0": {"prior": {"uniform": {"min": -2, "max": -1}}},
    "sigma": {"prior": {"half-normal": {"sd": 20}}},
}


def ranks_of_truth(stocks, seed, draws=50):
    """For each parameter, the share of the draws below the truth in each simulated stock."""
    rng = np.random.default_rng(seed)
    truth = {
        "Linf": rng.normal(600, 80, stocks),
        "K": rng.lognormal(np.log(0.2), 0.3, stocks),
        "t0": rng.uniform(-2, -1, stocks),
        "sigma": np.abs(rng.normal(0, 20, stocks)),
    }
    stock, age = np.repeat(np.arange(stocks), len(AGES)), np.tile(AGES, stocks)
    linf, k, t0, sigma = (values[stock] for values in truth.values())
    length = rng.normal(linf * (1 - np.exp(-k * (age - t0))), sigma)
    result = vbfit.sample(
        {"model": {"model": "vb", "parameters": PRIORS}, "by": "stock"},
        pd.DataFrame({"stock": stock, "age": age, "length": length}),
        chains=2,
        draws=draws,
        seed=seed,
        executor=vbfit.Executor(jobs=1),
    )
    ranks = {}
    for name, values in truth.items():
        own = result.draws[result.draws.parameter == name]
        stock = own.by_stock.astype(int).to_numpy()
        assert len(own) == 2 * draws * stocks
        below = np.bincount(stock, own.value < values[stock])
        ranks[name] = (below + rng.uniform(size=stocks)) / (2 * draws + 1)
    return ranks
