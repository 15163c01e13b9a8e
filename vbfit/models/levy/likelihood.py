"""The likelihood of each fish's length, summed over the distinct pairs of age and length."""

import numpy as np

from vbfit.arrays import Bools, Floats, distinct_rows, sum_by
from vbfit.data.observations import Observations
from vbfit.errors import InputError
from vbfit.models.levy.model import LevyModel
from vbfit.models.problem import Derivatives, Problem
from vbfit.remedies import offer, setting

# A batch is split when it holds more terms than this, to bound the memory it takes.
MOST_TERMS = 300_000


class Likelihood(Problem):
    model: LevyModel

    def __init__(self, model: LevyModel, sample: Observations) -> None:
        super().__init__(model, sample)
        _require_lengths(model, sample)
        model.require_fit_is_possible(sample.cells)
        used = np.flatnonzero(sample.row_weight > 0)
        examples, pair = distinct_rows([sample.cell[used], sample.value[used]])
        rows, weight = used[examples], sample.row_weight[used]
        self._age = sample.points.age[sample.cell[rows]]
        self._log_length = np.log(sample.value[rows])
        self._weight = sum_by(pair, weight, len(rows))
        self._squared_weight = None
        if sample.weight is not None:
            self._squared_weight = sum_by(pair, weight * sample.weight[used], len(rows))

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        return self.model.starts(self.sample.cells, number)

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        return self.model.move(theta, step, free)

    def _parts(self, theta: Floats) -> list[Floats]:
        size = max(MOST_TERMS // len(self._age), 1)
        return np.split(theta, range(size, len(theta), size))

    def _value(self, log_density: Floats) -> Floats:
        """The model's density is that of ln(length), and AIC needs that of length."""
        return (self._log_length - log_density) @ self._weight

    def objective(self, theta: Floats) -> Floats:
        each = (self.model.log_density(p, self._age, self._log_length) for p in self._parts(theta))
        return np.concatenate([self._value(log_density) for log_density in each])

    def derivatives(self, theta: Floats) -> Derivatives:
        """The products of the scores stand in for the information, which has no closed form."""
        each = (self.model.scores(p, self._age, self._log_length) for p in self._parts(theta))
        sums = [
            (self._value(log_density), -scores @ self._weight, scores * self._weight @ scores.mT)
            for log_density, scores in each
        ]
        return Derivatives(*map(np.concatenate, zip(*sums, strict=True)))

    def score_variance(self, theta: Floats) -> Floats | None:
        if self._squared_weight is None:
            return None
        (scores,) = self.model.scores(theta[None], self._age, self._log_length)[1]
        return scores * self._squared_weight @ scores.T


def _require_lengths(model: LevyModel, sample: Observations) -> None:
    options = model.options
    if sample.sd is not None:
        problem = (
            "This likelihood needs the length of each fish, and these rows are means with an SD. "
            "Supply the fish, or fit doleans with method: moments, which works from means."
        )
        if options.model == "doleans":
            raise InputError(offer(problem, options.setting("method", "moments")))
        raise InputError(offer(problem, options.replacing("doleans", method="moments")))
    lengths = sample.value[sample.count > 0]
    if (lengths <= 0).any():
        remedy = setting("data.where.length", {"min": lengths.max() / 10_000})
        raise InputError(offer("This model needs lengths above 0. Leave the others out.", remedy))
    fish, unknowns = int(sample.count.sum()), int((~model.box.fixed).sum())
    if fish <= unknowns:
        problem = f"{fish} fish are too few for {unknowns} parameters."
        raise model.too_few(problem, excess=unknowns + 1 - fish)
