"""A model's objective on one sample. It knows nothing of the optimiser that minimises it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, central_differences
from vbfit.data.observations import Observations
from vbfit.errors import InputError
from vbfit.models.charts import Columns
from vbfit.remedies import offer, setting

if TYPE_CHECKING:
    from vbfit.models.model import Model


class Derivatives(NamedTuple):
    """Batch: the objective, its gradient, and a positive semi-definite stand-in for its Hessian."""

    value: Floats
    gradient: Floats
    information: Floats


class Curvature(NamedTuple):
    """The matrix whose inverse is the covariance, and the degrees of freedom for t intervals."""

    matrix: Floats
    degrees_of_freedom: float = np.inf


Minimise = Callable[["Problem", Floats], Floats]


class Problem(ABC):
    """An objective on the scale of a negative log-likelihood, so that its differences have no unit.

    Values and derivatives add, so a likelihood with several parts is a sum of problems.
    Impossible parameters give a value that is NaN or infinite, never an exception.
    """

    likelihood: ClassVar[bool] = True
    """Whether the objective is the whole negative log-likelihood, constants included."""
    smooth: ClassVar[bool] = True
    """If not, `derivatives` is never called: restarts search, judge and give the intervals."""
    stacks: ClassVar[bool] = False
    """Whether the sample may be a stack of replicates, each fitted by its own row of a batch."""
    takes_bare_means: ClassVar[bool] = False
    """Whether it can weigh means that come with their number of fish and no SD."""
    approximate = False
    """Whether AIC and likelihood-ratio tests hold only roughly, sampling weights aside."""

    def __init__(self, model: "Model", sample: Observations) -> None:
        self.model, self.sample, self.box = model, sample, model.box
        if sample.averaged is not None and not self.takes_bare_means:
            raise InputError(
                offer(
                    f"{model.options.model} describes the spread of single fish, and these rows "
                    "are means with no SD. Add a column of SDs, or fit a curve.",
                    {
                        "to take each mean as one fish": setting("data.columns.count", None),
                        "if the rows are tallies of fish": setting("data.rows", "fish"),
                    },
                )
            )

    @abstractmethod
    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        """Starting vectors, the most promising first; `None` leaves their number to the model."""

    @abstractmethod
    def objective(self, theta: Floats) -> Floats:
        """Batch: the value to minimise."""

    def derivatives(self, theta: Floats) -> Derivatives:
        """Batch: with the expected information, or the Gauss-Newton matrix."""
        raise TypeError(f"{type(self).__name__} is not smooth")

    def hessians(self, theta: Floats) -> Floats:
        """Batch: the observed information. The default differences the gradient."""
        box, members = self.box, np.arange(len(theta))
        repeated = self.take(np.tile(members, 2 * theta.shape[1]))
        matrix = central_differences(
            lambda batch: repeated.derivatives(batch).gradient,
            theta,
            box.scale,
            box.lower,
            box.upper,
        )
        return (matrix + matrix.mT) / 2

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        """What the standard errors come from."""
        return Curvature(self.hessians(theta[None])[0])

    def score_variance(self, theta: Floats) -> Floats | None:
        """Under sampling weights, the sum over fish of w²·score·scoreᵀ, for the sandwich."""
        return None

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Batch: take a step, to first order `theta + step`, along a path that suits the model."""
        return theta + step

    def search(self, minimise: Minimise, starts: Floats) -> Floats:
        """Batch: the optimum from each start. Override it to fit in stages."""
        return minimise(self, starts)

    def resampled(self, rng: np.random.Generator) -> "Problem":
        """The same objective on a bootstrap resample of the fish, for bootstrap restarts."""
        return self.model.problem(self.sample.resampled(rng))

    def restarts(self, ends: Floats) -> Floats:
        """Further starts suggested by the optima found so far, which come best first."""
        return ends[:0]

    def near(self, theta: Floats) -> "Problem":
        """A smooth problem with the same optimum near `theta`, on which to judge convergence."""
        return self

    def take(self, members: Ints) -> Self:
        """For a problem on a stack of samples, the problem on these members of the stack."""
        return self

    def tables(self, theta: Floats, draws: Floats | None) -> dict[str, Columns]:
        """Further tables for the output folder, by name. `draws` are the refits, if any."""
        return {}

    def reported_objective(self, theta: Floats) -> float:
        """The objective as the model's authors define it, such as a sum of squares."""
        return float(self.objective(theta[None])[0])
