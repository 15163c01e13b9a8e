"""A curve and an error model, laid out over groups that share some of their parameters."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from vbfit import limits
from vbfit.arrays import Floats, Ints
from vbfit.data.observations import UNASSIGNED, Cells, Observations, Points
from vbfit.errors import InputError, listing
from vbfit.models import normal
from vbfit.models.curves.curve import Curve, Extent, Values
from vbfit.models.curves.errors import ERRORS, WITHIN
from vbfit.models.curves.options import CurveOptions
from vbfit.models.curves.problem import CurveProblem
from vbfit.models.model import KNOWN_VALUE, SIMULATE, Model
from vbfit.models.parameters import Label, Parameter, rounded, split_selector
from vbfit.remedies import offer, setting

COMMON_GLOSSARY = {
    "length_at": "derived: the curve's length at each reference age",
    "sigma": "the SD of length, by age with `per-age`; with `lognormal`, that of its logarithm",
    "cv": "with `cv`: the SD over the mean",
    "cv_young": "with `linear-cv`: the CV up to the first reference age",
    "cv_old": "with `linear-cv`: the CV from the last reference age on",
}


class CurveModel(Model):
    Options = CurveOptions
    units = {
        **dict.fromkeys(["Linf", "L0", "L1", "L2", "length_at"], "{unit}"),
        **dict.fromkeys(["K", "Kprime", "a"], "per year"),
        **dict.fromkeys(["t0", "ti", "t50", "ts", "WP", "NGT"], "years"),
    }
    within: ClassVar[tuple[str, ...]] = ()
    """The other curves that this one is a special case of."""
    options: CurveOptions

    def __init__(self, options: CurveOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        ages = np.unique(cells.points.age)
        self.reference_ages = np.array(options.reference_ages or np.unique(ages[[0, -1]]))
        first_gap = ages[min(1, len(ages) - 1)] - ages[0]
        self.curve = self.make_curve(Extent(ages[0], ages[-1], first_gap, cells.scale))
        self.error = ERRORS[options.error](self.curve, cells, self.reference_ages, options.min_sd)
        labels: list[str | None] = [*cells.points.named_groups]
        self.groups = labels or [None]
        if options.groups and len(self.groups) < 2:
            found = listing(filter(None, self.groups)) or "none"
            problem = f"groups.by needs two groups or more, and '{options.groups.by}' has {found}."
            raise InputError(offer(problem, self._without_groups()))
        limits.GROUPS.enforce(len(self.groups))
        self._lay_out()

    def _without_groups(self) -> dict[str, str]:
        options = self.options
        flags = [options.setting("groups", None)]
        if options.place == SIMULATE:
            flags.append(setting("simulate.design.groups", []))
        for selector in options.parameters:
            if any(not part.startswith("age ") for part in split_selector(selector)[1]):
                flags.append(options.setting(f"parameters.{selector}", None))
        return {"for one curve": " ".join(flags)}

    @abstractmethod
    def make_curve(self, extent: Extent) -> Curve: ...

    def _lay_out(self) -> None:
        """Declare the parameters, and find where each group's copy of each one is."""
        of_curve, of_error = self._curve_parameters(), self.error.declare()
        self.names = [each.label.parameter for each in of_curve]
        groups = self.options.groups
        self.separate = (
            (set(self.names) - set(groups.shared)) | set(groups.separate) if groups else set()
        )
        parameters: list[Parameter] = []
        columns = []
        for each in (*of_curve, *of_error):
            copies = self._for_groups(each, each.label.parameter in self.separate)
            columns.append(len(parameters) + np.arange(len(self.groups)) % len(copies))
            parameters += copies
        limits.PARAMETERS.enforce(len(parameters))
        self.parameters, self.index = parameters, np.array(columns).T
        self.curve_size = int(self.index[:, len(of_curve) :].min())

        ages = self.reference_ages.tolist()
        derived = self.curve.derived() + [Parameter(Label("length_at", age=a)) for a in ages]
        self._derived_by_group = bool(self.separate & set(self.names))
        self.derived = [c for d in derived for c in self._for_groups(d, self._derived_by_group)]

    def _curve_parameters(self) -> list[Parameter]:
        options, declared = self.options, self.curve.declare()
        bound = {
            split_selector(s)[0]
            for s, v in options.parameters.items()
            if v.bounds != (-np.inf, np.inf)
        }
        if options.groups and not {"ts", "NGT"} <= set(options.groups.shared):
            bound |= set(options.groups.shared)
        if not self.curve.needs_bounded_phase(bound):
            return declared
        return [
            each._replace(lower=0.0, upper=1 - 1e-9) if each.period else each for each in declared
        ]

    def _for_groups(self, each: Parameter, separate: bool) -> list[Parameter]:
        groups = self.groups if separate else [None]
        return [each._replace(label=each.label._replace(group=group)) for group in groups]

    def meaning(self, name: str) -> str | None:
        on_log_scale = name == "sigma" and self.error.logarithmic
        return "the SD of ln(length)" if on_log_scale else super().meaning(name)

    def values(self, theta: Floats, group: int) -> tuple[Values, Floats]:
        """Batch: one group's parameters of the curve by name, and of the error by column."""
        own = theta[:, self.index[group]]
        of_curve = {name: own[:, i, None] for i, name in enumerate(self.names)}
        return of_curve, own[:, len(self.names) :]

    def members(self, points: Points) -> Iterator[tuple[Ints, Floats]]:
        """For each group, its points and its share of each: a fish in no group is divided."""
        if points.group is None or self.groups == [None]:
            everyone = np.arange(len(points)), np.full(len(points), 1 / len(self.groups))
            yield from [everyone] * len(self.groups)
            return
        label = np.array(points.groups, dtype=object)[points.group]
        unassigned = label == UNASSIGNED
        for group in self.groups:
            index = np.flatnonzero(unassigned | (label == group))
            yield index, np.where(unassigned[index], 1 / len(self.groups), 1.0)

    def problem(self, sample: Observations) -> CurveProblem:
        self._require_enough_data()
        return CurveProblem(self, sample)

    def _require_enough_data(self) -> None:
        wanted, cells = int((~self.box.fixed[: self.curve_size]).sum()), self.cells
        most = min(len(cells.points), int(cells.n.sum()) - 1)
        if wanted <= most:
            return
        problem = f"{cells.n.sum():.0f} fish are too few for {wanted} parameters."
        if len(cells.points) < wanted:
            problem = (
                f"This curve has {wanted} parameters to estimate, which needs as many different "
                f"ages, and there are {len(cells.points)}."
            )
        if np.ptp(cells.points.age) == 0:
            raise InputError(f"{problem} Add fish of other ages.")
        raise self.too_few(problem, wanted - most, among=self.names)

    def _group_moments(self, theta: Floats, group: int, age: Floats) -> tuple[Floats, Floats]:
        p, own = self.values(theta, group)
        curve = self.curve.length(p, age)
        sd = self.error.sd(own, p, age, curve)
        if not self.error.logarithmic:
            return curve, sd
        mean = np.where(curve > 0, curve * np.exp(sd**2 / 2), np.nan)
        return mean, mean * np.sqrt(np.expm1(sd**2))

    @np.errstate(all="ignore")
    def moments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """Of the mixture of the groups, for fish in none."""
        mean, variance = np.zeros((2, len(theta), len(points)))
        parts = []
        for group, (index, share) in enumerate(self.members(points)):
            own_mean, own_sd = self._group_moments(theta, group, points.age[index])
            mean[:, index] += share * own_mean
            parts.append((index, share, own_mean, own_sd))
        for index, share, own_mean, own_sd in parts:
            variance[:, index] += share * (own_sd**2 + (own_mean - mean[:, index]) ** 2)
        return mean, np.sqrt(variance)

    def _normal_scale(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """The mean and SD of length, or of its logarithm where that is what is normal."""
        mean, sd = (moment[0] for moment in self.moments(theta[None], points))
        if not self.error.logarithmic:
            return mean, sd
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    def _from_normal(self, theta: Floats, points: Points, z: Floats) -> Floats:
        centre, sd = self._normal_scale(theta, points)
        return np.exp(centre + sd * z) if self.error.logarithmic else centre + sd * z

    def density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        if not self.error.logarithmic:
            return super().density(theta, points, values)
        length = values[:, None]
        of_logarithm = normal.density(np.log(length), *self._normal_scale(theta, points))
        return np.where(length > 0, of_logarithm / length, 0)

    def quantiles(self, theta: Floats, points: Points, probabilities: Sequence[float]) -> Floats:
        z = np.array([[NormalDist().inv_cdf(probability)] for probability in probabilities])
        return self._from_normal(theta, points, z)

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        if points.group is not None and UNASSIGNED in points.groups:
            blank = points.groups.index(UNASSIGNED)
            chance = rng.choice(np.delete(np.arange(len(points.groups)), blank), len(points))
            points = replace(points, group=np.where(points.group == blank, chance, points.group))
        return self._from_normal(theta, points, rng.standard_normal(len(points)))

    def derive(self, theta: Floats) -> Floats:
        by_group = []
        for group in range(len(self.groups) if self._derived_by_group else 1):
            p, _ = self.values(theta, group)
            named = self.curve.derive(p)
            columns = [named[each.label.parameter] for each in self.curve.derived()]
            by_group.append(np.hstack([*columns, self.curve.length(p, self.reference_ages)]))
        return np.stack(by_group, axis=-1).reshape(len(theta), -1)

    def canonical(self, theta: Floats) -> Floats:
        result = theta.copy()
        for group, index in enumerate(self.index):
            p = self.curve.canonical(self.values(theta, group)[0])
            result[:, index[: len(self.names)]] = np.hstack([p[name] for name in self.names])
        inside = (result == self.box.clip(result)).all(axis=1, keepdims=True)
        return np.where(inside, result, theta)

    def nests_in(self, other: Model) -> bool:
        if not isinstance(other, CurveModel):
            return False
        mine, theirs = self.options, other.options
        same_curve = mine.model == theirs.model
        same_error = mine.error == theirs.error and (
            mine.error != "linear-cv" or np.array_equal(self.reference_ages, other.reference_ages)
        )
        if not (same_curve or theirs.model in self.within):
            return False
        if not (same_error or WITHIN.get(mine.error) == theirs.error):
            return False
        if not self.separate:
            return True
        # With other parameters, sharing means something else, unless the other shares nothing.
        own = (
            self.separate
            if self.names == other.names
            else self.separate - set(self.names) | set(other.names)
        )
        same_groups = (mine.needs().group, self.groups) == (theirs.needs().group, other.groups)
        return same_groups and own <= other.separate

    def typical_values(self, length: float) -> dict[str, float]:
        youngest, oldest = self.curve.extent.youngest, self.curve.extent.oldest
        # Most stocks reach 95% of Linf at about their greatest age.
        rate = 3 / max(oldest, 1)
        return {
            "b": 1 if self.options.model == "schnute" else -0.5,
            "NGT": 0.25,
            "ts": 0.5,
            "C": 0.5,
            "L0": length / 10,
            "t0": 0 if youngest >= 1 else -0.5,
            **dict.fromkeys(["K", "Kprime", "a"], rate),
            "Linf": 1.2 * length,
            "ti": oldest / 5,
            "L1": length / 4,
            "L2": length,
            "sigma": 0.1 if self.error.logarithmic else length / 20,
            **dict.fromkeys(["cv", "cv_young", "cv_old"], 0.1),
        }

    def advice(self, labels: Sequence[Label]) -> str:
        options, names = self.options, {label.parameter for label in labels}
        if "b" in names:
            remedies = {KNOWN_VALUE: self.fixing("b", *names & {"Linf"})}
            # Where the asymptote is in doubt too, another curve with one would do no better.
            if not names & {"Linf", "a"}:
                remedies["for von Bertalanffy's shape"] = options.replacing("vb")
            return offer("These data cannot choose a shape. Fix b.", remedies)
        if names & {"ts", "C", "NGT"}:
            return offer(
                "These data show no clear season. Do without one, or fix its time and strength.",
                {
                    "with no season": options.replacing("vb"),
                    KNOWN_VALUE: self.fixing("ts", "C", "NGT"),
                },
            )
        if "Linf" in names:
            return offer(
                "The lengths do not level off. Add older fish, fix Linf at a value from the "
                "literature, or fit schnute, which needs no asymptote.",
                {
                    KNOWN_VALUE: self.fixing("Linf", among=labels),
                    "with no asymptote": options.without_asymptote(),
                },
            )
        if names & {"K", "Kprime", "t0", "ti", "L0"}:
            return self._early_growth_advice(labels)
        return super().advice(labels)

    def _early_growth_advice(self, labels: Sequence[Label]) -> str:
        start = "The data hardly show early growth. Add younger fish, or fix"
        locations = self.free_parameters("t0", "ti", "L0")
        if not locations:
            remedy = self.fixing("K", "Kprime", among=labels)
            return offer(f"{start} the rate of growth.", {KNOWN_VALUE: remedy})
        if not self.options.can_start_from_birth:
            name = locations[0].label.parameter
            return offer(f"{start} {name}.", {KNOWN_VALUE: self.fixing(name)})
        at_birth = rounded(min(self.cells.scale / 10, self.cells.mean.min()))
        remedy = self.options.fixing("L0", at_birth)
        return offer(f"{start} the length at birth.", {KNOWN_VALUE: remedy})
