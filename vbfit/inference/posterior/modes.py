"""The peaks of a posterior. Chains that all miss one would agree, and R-hat would not tell."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference.fit import Fit
from vbfit.inference.optima import SAME_OPTIMUM
from vbfit.models.family import Fitting
from vbfit.search.minimise import minimise, ranked
from vbfit.search.options import OptimiserOptions

FURTHER_STARTS = 8
MOST_MODES = 8
# An optimum that is this much worse than the best holds none of the posterior.
NEGLIGIBLE = 20.0


@np.errstate(all="ignore")
def modes(fit: Fit, fitting: Fitting, rng: np.random.Generator) -> Floats:
    """The estimate, and then the fit's other optima and those that starts from the priors reach."""
    model, _, objective, search = fitting
    best = fit.estimate.theta
    known = np.array(fit.tables.get("optima", {}).get("estimate", best), dtype=float)
    ends = known.reshape(-1, len(best))
    if model.priors:
        starts = np.tile(best, (FURTHER_STARTS, 1))
        for place, prior in model.priors.items():
            shares = (rng.permutation(FURTHER_STARTS) + 0.5) / FURTHER_STARTS
            starts[:, place] = list(map(prior.distribution.quantile, shares))
        found = minimise(objective, search, model.bounds.clip(starts), OptimiserOptions(), rng)
        ends = np.vstack([ends, model.canonical(found)])
    ends, values = ranked(objective, ends)
    rise = values - fit.estimate.value
    is_new = (np.diff(values, prepend=-np.inf) > SAME_OPTIMUM) & (np.abs(rise) > SAME_OPTIMUM)
    return np.vstack([best, ends[is_new & (rise < NEGLIGIBLE)]])[:MOST_MODES]
