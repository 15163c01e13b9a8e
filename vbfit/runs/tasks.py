"""The units of work that may be sent to a worker. They import no data frames, to start quickly."""

import time
import zlib
from dataclasses import dataclass

import numpy as np

from vbfit.data.observations import Observations
from vbfit.errors import InputError
from vbfit.inference.fit import Attempt, Failure, Fit
from vbfit.inference.fitting import estimate
from vbfit.models.model import Model, ModelOptions
from vbfit.models.registry import model_class
from vbfit.spec.sections import OptimiserOptions


def random_stream(seed: int, *path: str | int) -> np.random.Generator:
    """A stream that depends only on what it is for, never on where or when it is used."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in path]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def build_model(options: ModelOptions, observations: Observations) -> Model:
    return model_class(options.model)(options, observations.cells)


@dataclass(frozen=True)
class FitTask(Attempt):
    options: ModelOptions
    observations: Observations
    optimiser: OptimiserOptions
    seed: int
    sample: int
    weight_scale: float
    fish_to_keep: int

    def __call__(self) -> Fit | Failure:
        head, began = (self.name, self.model_name, self.stratum), time.perf_counter()
        try:
            problem = build_model(self.options, self.observations).problem(self.observations)
            found = estimate(problem, self.optimiser, random_stream(self.seed, "fit"))
            with np.errstate(all="ignore"):
                further = problem.tables(found.theta, found.draws) | found.tables
        except InputError as error:
            return Failure(*head, str(error))
        loglik = -found.value * self.weight_scale if problem.likelihood else None
        if loglik is not None and self.observations.averaged is not None:
            # A mean of n fish has a density √n times as high, which no parameter changes.
            loglik += float(np.log(self.observations.averaged).sum()) / 2
        return Fit(
            *head,
            problem.model,
            found,
            n=round(self.observations.count.sum()),
            loglik=loglik,
            objective=problem.reported_objective(found.theta) if loglik is None else -loglik,
            approximate=problem.likelihood
            and (problem.approximate or self.observations.weight is not None),
            sample=self.sample,
            seconds=time.perf_counter() - began,
            tables={
                name: {column: np.asarray(values).tolist() for column, values in table.items()}
                for name, table in further.items()
            },
            fish=self.observations.thinned(self.fish_to_keep),
        )
