"""The seven curves, each with what it derives and how it is described."""

from typing import Any, ClassVar

import numpy as np

from vbfit.data.observations import Cells, Observations
from vbfit.errors import InputError
from vbfit.models.curves.asymptotic import Asymptotic, Form, FromBirth
from vbfit.models.curves.clocks import Clock, Oscillating, Pausing
from vbfit.models.curves.curve import Curve, Extent, Values, named
from vbfit.models.curves.model import COMMON_GLOSSARY, CurveModel
from vbfit.models.curves.problem import CurveProblem
from vbfit.models.curves.schnute import Schnute
from vbfit.models.curves.shapes import Bertalanffy, FreeShape, Shape
from vbfit.models.model import Suggestion
from vbfit.models.parameters import Parameter
from vbfit.remedies import offer, setting

# The mean resultant of the times of year: 1 if all are alike, and 0 if they are spread evenly.
ALL_YEAR_ROUND = 0.6
LINF = {"Linf": "the asymptotic length"}
RATE = {"K": "how fast length approaches it, per year"}
T0 = {"t0": "the age at which the curve has length zero"}
TI = {"ti": "the age at the inflection, where growth is fastest"}
L0 = {"L0": "derived: the length at age 0. Name it under `parameters` to fit or fix it instead"}
TS = {"ts": "the time of year at which growth is fastest, from the birthday"}
WP = {"WP": "derived: the winter point, ts + ½, at which growth is slowest"}


def _example(**parameters: float) -> dict[str, Any]:
    return {"parameters": parameters, "design": {"n": 400, "age": {"min": 0.3, "max": 9}}}


class UsualForms(Asymptotic):
    """The von Bertalanffy curve, with the other ways in which it is written."""

    def derived(self) -> list[Parameter]:
        others = [named("omega", 1.0, 0.0), named("phi_prime", 1.0), named("t50", 1.0)]
        return super().derived() + others

    def derive(self, p: Values) -> Values:
        return super().derive(p) | {
            "omega": p["K"] * p["Linf"],
            "phi_prime": np.log10(p["K"] * p["Linf"] ** 2),
            "t50": p["t0"] + np.log(2) / p["K"],
        }


class WithWinter(Asymptotic):
    def derived(self) -> list[Parameter]:
        yearly_rate = [named("K", 1.0, 0.0)] if self.rate != "K" else []
        return [*super().derived(), named("WP", 1.0, period=1.0), *yearly_rate]

    def derive(self, p: Values) -> Values:
        yearly_rate = p[self.rate] * (1 - p.get("NGT", 0))
        return super().derive(p) | {"WP": p["ts"] + 0.5, "K": yearly_rate}


class AsymptoticModel(CurveModel):
    kind: ClassVar[type[Asymptotic]] = Asymptotic
    form: ClassVar[Form]

    def make_curve(self, extent: Extent) -> Curve:
        curve = self.kind(extent, self.form)
        return FromBirth(curve) if self.options.from_birth else curve


class VonBertalanffy(AsymptoticModel):
    summary = "The von Bertalanffy curve"
    equation = "length = Linf·(1 - exp(-K·(t - t0)))"
    glossary = {
        **(LINF | RATE | T0 | L0),
        "omega": "derived: K·Linf, the rate of growth at t0",
        "phi_prime": "derived: log10 K + 2·log10 Linf, in the data's unit; published values use cm",
        "t50": "derived: the age at half of Linf",
        **COMMON_GLOSSARY,
    }
    example = _example(Linf=60, K=0.35, t0=-0.6, sigma=2.5)
    kind, form = UsualForms, Form(Bertalanffy(), Clock())
    within = ("richards", "schnute", "somers")

    @classmethod
    def suggestions(
        cls, name: str, cells: Cells, response: str, grouping: dict[str, Any] | None
    ) -> list[Suggestion]:
        found = [
            Suggestion({"model": name}, "The von Bertalanffy curve, with one SD for all ages."),
            Suggestion(
                {"name": "vb_cv", "model": name, "error": "cv"},
                "The same, with an SD that grows with length.",
            ),
            Suggestion({"model": "gompertz"}, "A rival shape, to see how much the choice matters."),
        ]
        if grouping:
            entry = {"name": "vb_by_sex", "model": name, "groups": grouping}
            found.append(
                Suggestion(
                    entry, "A curve for each sex; add `shared: compare` to test each parameter."
                )
            )
        if abs(np.average(np.exp(2j * np.pi * cells.points.age), weights=cells.n)) < ALL_YEAR_ROUND:
            found.append(
                Suggestion(
                    {"model": "somers"},
                    "Ages fall all round the year, so growth may show a season.",
                )
            )
        return found if response == "length" else []


class Gompertz(AsymptoticModel):
    summary = "The Gompertz curve"
    equation = "length = Linf·exp(-exp(-K·(t - ti)))"
    glossary = LINF | {"K": "the decay of relative growth, per year"} | TI | L0 | COMMON_GLOSSARY
    example = _example(Linf=60, K=0.5, ti=1.0, sigma=2.5)
    form = Form(Shape(0), Clock(), location="ti")
    within = ("richards", "schnute")


class Logistic(AsymptoticModel):
    summary = "The logistic curve"
    equation = "length = Linf / (1 + exp(-K·(t - ti)))"
    glossary = Gompertz.glossary | {"K": "the relative growth of a very small fish, per year"}
    example = _example(Linf=60, K=0.7, ti=2.0, sigma=2.5)
    form = Form(Shape(1), Clock(), location="ti")
    within = ("richards", "schnute")


class Richards(AsymptoticModel):
    summary = "The Richards curve, whose shape is estimated"
    equation = "length = Linf·(1 + b·exp(-K·(t - ti)))^(-1/b)"
    glossary = {
        **(LINF | {"K": "the rate of growth per year; its meaning depends on b"} | TI),
        "b": "the shape: -1 is von Bertalanffy, 0 Gompertz and 1 logistic",
        **(L0 | COMMON_GLOSSARY),
    }
    example = _example(Linf=60, K=0.7, ti=2.0, b=0.5, sigma=1.5)
    form = Form(FreeShape(), Clock(), location="ti")


class SchnuteModel(CurveModel):
    summary = "Schnute's curve, which need not level off"
    equation = (
        "length = (L1^b + (L2^b - L1^b)·(1 - exp(-a·(t - t1))) / (1 - exp(-a·(t2 - t1))))^(1/b)"
    )
    glossary = {
        "L1": "the length at the first reference age, t1",
        "L2": "the length at the last reference age, t2",
        "a": "how fast growth slows, per year; zero or negative if it does not",
        "b": "the shape: 1 is von Bertalanffy, 0 Gompertz and -1 logistic",
        **COMMON_GLOSSARY,
    }
    example = _example(L1=15, L2=55, a=0.4, b=0.5, sigma=1.5) | {"reference_ages": [1, 8]}

    def make_curve(self, extent: Extent) -> Curve:
        t1, t2 = self.reference_ages[[0, -1]].tolist()
        return Schnute(extent, t1, t2)


class SeasonalModel(AsymptoticModel):
    kind = WithWinter

    def problem(self, sample: Observations) -> CurveProblem:
        season = [p.label.parameter in ("ts", "C", "NGT") for p in self.parameters]
        one_time_of_year = abs(np.exp(2j * np.pi * self.cells.points.age).mean()) > 1 - 1e-9
        if one_time_of_year and not self.box.fixed[season].all():
            problem = (
                "These ages are whole years apart, so they cannot determine a season. Give decimal "
                "ages, or capture dates and the stock's birthday; or do without a season."
            )
            remedies = {
                "with no season": self.options.replacing("vb"),
                "if the file has dates, and ages count from 1 January": setting(
                    "data.birthday", "01-01"
                ),
            }
            raise InputError(offer(problem, remedies))
        return super().problem(sample)


class Somers(SeasonalModel):
    summary = "Von Bertalanffy growth that speeds and slows with the seasons (Somers)"
    equation = "length = Linf·(1 - exp(-K·(t - t0) - S(t) + S(t0))),  S(x) = C·K/2π·sin 2π(x - ts)"
    glossary = {
        **(LINF | RATE | T0 | TS),
        "C": "the season's strength: 0 is none, 1 just halts growth, and above 1 fish shrink",
        **(WP | L0 | COMMON_GLOSSARY),
    }
    example = _example(Linf=60, K=0.35, t0=-0.8, ts=0.3, C=0.7, sigma=1.0)
    form = Form(Bertalanffy(), Oscillating())


class Pauly(SeasonalModel):
    summary = "Von Bertalanffy growth that stops for part of each year (Pauly, as Ogle writes it)"
    equation = (
        "length = Linf·(1 - exp(-Kprime·(t′ - t0) - P(t′) + P(t0)))\n"
        "P(x) = Kprime·(1 - NGT)/2π·sin(2π(x - ts)/(1 - NGT)), and t′ is age less the pauses"
    )
    glossary = {
        **LINF,
        "Kprime": "how fast length approaches it, per year of growing time",
        "t0": "the growing time at which the curve has length zero",
        **TS,
        "NGT": "the share of the year with no growth",
        **WP,
        "K": "derived: Kprime·(1 - NGT), the rate per calendar year",
        **(L0 | COMMON_GLOSSARY),
    }
    example = _example(Linf=60, Kprime=0.5, t0=-0.35, ts=0.3, NGT=0.3, sigma=1.0)
    form = Form(Bertalanffy(), Pausing(), rate="Kprime")
