"""Ageing error: how likely each true age is, and each read of it (Cope and Punt 2007).

    π(a) ∝ G(a + 1) - G(a),  G the gamma distribution function
    P(r|a) = Φ((r + ½ - a)/s) - Φ((r - ½ - a)/s),  s = cv·max(a, 1)

Tables are shaped (batch, true ages), or (batch, read ages, true ages).
"""

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import NO_READ, Cells
from vbfit.data.observing import AgeingOptions, Matrix, TrueAges, sd_of_a_read
from vbfit.errors import InputError, listing
from vbfit.models.curves.standard import log_normal_between
from vbfit.parameters import Label, Parameter

LEAST_CV = 1e-3
TINY = 1e-300


def log_read_chances(reads: Floats, ages: Floats, cv: Floats) -> Floats:
    """`cv` is shaped (batch, 1, 1). A read of 0 takes all that lies below it."""
    sd = sd_of_a_read(ages, cv)
    below = np.where(reads > 0, reads - 0.5, -np.inf)[:, None]
    return log_normal_between((below - ages) / sd, (reads[:, None] + 0.5 - ages) / sd)


class Ageing:
    def __init__(self, options: AgeingOptions, cells: Cells) -> None:
        self._options = options
        circumstances = cells.points.circumstances
        assert circumstances is not None
        reads = circumstances.reads
        self.reads = np.unique(reads[reads != NO_READ])
        """The ages that were read."""
        if not len(self.reads):
            raise InputError("Every fish is in the plus group. Fit younger ones too.")
        self.ages = self._true_ages()
        self._of_matrix = None
        if isinstance(options.matrix, Matrix):
            self._of_matrix = self._from_matrix(options.matrix)
        if options.estimates_cv and not ((reads != NO_READ).sum(axis=1) > 1).any():
            raise InputError(
                f"No fish has two reads in {listing(options.reads)}, so their error cannot be "
                "estimated. State it as ageing.cv or ageing.matrix."
            )
        self.parameters = self._declared(reads, cells.n)
        """With their starting values."""

    def _true_ages(self) -> Floats:
        stated = self._options.ages or TrueAges()
        first = self.reads[0] if stated.min is None else stated.min
        last = self.reads[-1] if stated.max is None else stated.max
        ages = np.arange(first, last + 1.0)
        if isinstance(matrix := self._options.matrix, Matrix):
            lacking = np.setdiff1d(ages, matrix.ages)
            # Reads may fall outside the matrix's true ages, but stated ages may not.
            beyond = (lacking < min(matrix.ages)) & (stated.min is None)
            beyond |= (lacking > max(matrix.ages)) & (stated.max is None)
            if not beyond.all():
                raise InputError(
                    f"ageing.matrix has no row for the true age {_listed(lacking[~beyond])}. "
                    "Add it, or narrow ageing.ages."
                )
            ages = np.setdiff1d(ages, lacking)
        if len(ages) < 2:
            raise InputError(
                f"The reads run from {self.reads[0]:g} to {self.reads[-1]:g}, which leaves fewer "
                "than two possible true ages. Widen ageing.ages."
            )
        return ages

    @np.errstate(divide="ignore")
    def _from_matrix(self, matrix: Matrix) -> Floats:
        if len(lacking := np.setdiff1d(self.reads, matrix.reads)):
            raise InputError(
                f"Some fish were read as {_listed(lacking)}, and ageing.matrix has no column for "
                "that. Add it, or leave those fish out with data.where."
            )
        chances = np.array(matrix.rows)
        chances /= chances.sum(axis=1, keepdims=True)
        rows = [matrix.ages.index(age) for age in self.ages.astype(int).tolist()]
        columns = [matrix.reads.index(age) for age in self.reads.astype(int).tolist()]
        return np.log(chances[np.ix_(rows, columns)].T)[None]

    def _declared(self, reads: Floats, fish: Floats) -> dict[Parameter, float]:
        """The gamma starts from the reads' moments, and the CV from their disagreement."""
        weight = (reads != NO_READ) * fish[:, None]
        mean = np.average(reads + 0.5, weights=weight)
        variance = np.average((reads + 0.5 - mean) ** 2, weights=weight) + 0.1
        oldest = self.ages[-1]
        shape = Parameter(Label("age_shape"), 1.0, 0.02, 1000.0, incidental=True)
        scale = Parameter(Label("age_scale"), 1.0, 0.01, 100 * oldest, incidental=True)
        declared = {shape: float(mean**2 / variance), scale: float(variance / mean)}
        if not self._options.estimates_cv:
            return declared
        last, before = reads[:, -1], reads[:, -2]
        apart = (last - before) / np.maximum((last + before) / 2, 1)
        cv = np.sqrt(np.average(apart**2, weights=fish * (before != NO_READ)) / 2)
        return {Parameter(Label("cv_age"), 0.01, LEAST_CV, 2.0): max(cv, 0.02)} | declared

    def log_shares(self, own: Floats) -> Floats:
        """ln π. `own` holds this class's parameters."""
        from scipy.special import gammainc, gammaincc

        shape = own[:, -2:-1]
        edges = np.array([self.ages, self.ages + 1])[:, None] / own[:, -1:]
        below = gammainc(shape, edges)
        above = gammaincc(shape, edges)
        shares = np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]).clip(TINY)
        return np.log(shares / shares.sum(axis=1, keepdims=True))

    def log_reads(self, own: Floats) -> Floats:
        """ln P(r|a), with one row for the whole batch if the error is stated."""
        if self._of_matrix is not None:
            return self._of_matrix
        cv = (
            own[:, :1, None] if self._options.estimates_cv else np.full((1, 1, 1), self._options.cv)
        )
        return log_read_chances(self.reads, self.ages, cv)


def _listed(ages: Floats) -> str:
    return listing(f"{age:g}" for age in ages)
