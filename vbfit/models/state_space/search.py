"""The search: scoring in variances, from a guess made of the table's means and scatter."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Derivatives, SmoothTerm
from vbfit.models.state_space.process import Process
from vbfit.models.state_space.term import InVariances, ProcessTerm, squared_bounds
from vbfit.search.plans import Descend, InStages, Search, Stage

# A step teaches something only if it curved within this factor of what was expected.
CREDIBLE = 5.0


class Learning(SmoothTerm):
    """The same term, with its information corrected by how the last short step really curved.

    With few years the expected information is only roughly the Hessian, and scoring creeps. This
    update (that of BFGS) saves a third of the steps. The optimum is judged without it.
    """

    def __init__(self, term: InVariances) -> None:
        super().__init__(term.observations, term.bounds)
        self._term = term
        self._last: tuple[Floats, Floats] | None = None

    @property
    def n(self) -> int:
        return self._term.n

    def resampled(self, rng: np.random.Generator, members: int) -> InVariances:
        return self._term.resampled(rng, members)

    def score_variance(self, theta: Floats) -> None:
        return None

    def value(self, theta: Floats) -> Floats:
        return self._term.value(theta)

    def hessians(self, theta: Floats) -> Floats:
        return self._term.hessians(theta)

    def derivatives(self, theta: Floats) -> Derivatives:
        found = self._term.derivatives(theta)
        last = self._last
        self._last = (theta[0].copy(), found.gradient[0].copy()) if len(theta) == 1 else None
        if last is not None and self._last is not None:
            step = theta[0] - last[0]
            change = found.gradient[0] - last[1]
            expected = found.information[0] @ step
            curving = step @ expected
            if 0 < curving < 1 and 1 / CREDIBLE < step @ change / curving < CREDIBLE:
                found.information[0] += np.outer(change, change) / (step @ change)
                found.information[0] -= np.outer(expected, expected) / curving
        return found


def process_search(model: Process, objective: Objective) -> Search:
    (term,) = objective.terms
    assert isinstance(term, ProcessTerm)
    in_variances = term.in_variances

    def starts(number: int | None, rng: np.random.Generator) -> Floats:
        guesses = np.tile(model.first_guess(in_variances.table), (number or 1, 1))
        others = guesses[1:, model.linear :]
        others *= rng.lognormal(0, 0.7, others.shape)
        return model.bounds.clip(guesses)

    def stages(whole: Objective, theta: Floats, descend: Descend) -> Floats:
        bounds = squared_bounds(model, whole.bounds)
        stage = Stage(
            Objective(whole.parameters, bounds, [Learning(in_variances)]), model.along_valley
        )
        ends = descend(stage, model.squared(theta))
        at_least = bounds.touching(ends)[0]
        sds = np.where(at_least, whole.bounds.lower, np.sqrt(np.abs(ends)))
        return whole.bounds.clip(np.where(model.is_sd, sds, ends))

    return InStages(starts, stages)
