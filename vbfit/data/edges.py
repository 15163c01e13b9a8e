"""Noticing a minimum size that the spec lacks: lengths that pile up against a sharp lower edge.

In a natural tail, fish thin out towards the smallest by a factor of about e in each SD/z, where
z is how many SDs out the smallest lies. So k of them come within d SDs of it with a chance of
about (1 - exp(-z·d))^k. A limit also shows in a second way, by cutting several ages at one length.
"""

import math

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, distinct_rows, greatest_by, neighbouring_classes
from vbfit.data.dataset import Dataset
from vbfit.data.observations import Cells, Needs, Observations
from vbfit.data.observing import SamplingOptions
from vbfit.data.options import OTHER_UNIT
from vbfit.data.pooling import stratum_of_rows
from vbfit.remedies import offer, setting

CLASS_FISH = 30
LEAST_FREEDOM = 10
REACHES = (0.15, 0.3, 0.6)
CHANCE = 1e-4
# Real lengths are skewed, so that their lower tail is steeper than the normal's.
STEEPER = 1.3
# Below a natural edge about one fish is missing. The youngest age alone may have any shape.
MISSING_IN_ALL = 8
MISSING_AT_OTHER_AGES = 2
NEAR_THE_SMALLEST = 0.9


def warn_of_size_limit(dataset: Dataset, needs: Needs, observations: Observations) -> None:
    if needs.response != "length" or needs.year or needs.skewed or observations.are_means:
        return
    if needs.sampling and _explains_the_smallest(needs.sampling, observations):
        return
    edges = sharp_edges(observations)
    if not len(edges):
        return
    where = f"{edges[0]:g}"
    if observations.points.stratum is not None:
        where = f"about {np.median(edges):g} in {len(edges):,} of the strata"
    problem = (
        f"The lengths pile up against a sharp lower edge, at {where}. If smaller fish could not be "
        "caught or kept, the young look too large, and K is biased low."
    )
    places = filter(None, dataset.places_of("sampling"))
    remedy = " ".join(setting(f"{place}.min_length", float(edges.min())) for place in places)
    dataset.warn(offer(problem, {"if that is the size limit": remedy}) if remedy else problem)


def _explains_the_smallest(sampling: SamplingOptions, observations: Observations) -> bool:
    how, gear = observations.points.circumstances, sampling.selectivity
    assert how is not None
    reach = max(how.least.max(), gear.l95 if gear else 0)
    return bool(reach >= NEAR_THE_SMALLEST * observations.value.min())


def warn_of_other_unit(dataset: Dataset, sampling: SamplingOptions, fish: Observations) -> None:
    """Such a key changes nothing, or the wrong thing, and the fit looks corrected."""
    how, gear = fish.points.circumstances, sampling.selectivity
    assert how is not None
    stated = {"min_length": how.least.max(), "max_length": how.most.min()}
    stated |= {"selectivity.l50": gear.l50} if gear else {}
    shortest, longest = fish.value.min(), fish.value.max()
    for key, length in stated.items():
        if np.isfinite(length) and not shortest / OTHER_UNIT < length < OTHER_UNIT * longest:
            dataset.warn(
                f"sampling.{key} is {length:g}, far from any of the lengths, which run from "
                f"{shortest:g} to {longest:g}. Give it in their unit, or leave it out."
            )


@np.errstate(all="ignore")
def sharp_edges(observations: Observations) -> Floats:
    """The smallest length of each stratum that has too many fish close to it."""
    value = observations.value
    fish, sd = _spread_near(observations)
    if observations.points.stratum is None:
        rows = np.flatnonzero(value <= value.min() + max(REACHES) * np.nanmax(sd, initial=0))
        stratum = np.zeros(len(rows), dtype=np.intp)
    else:
        rows = np.arange(len(value))
        stratum = stratum_of_rows(observations)
    number = stratum.max() + 1
    smallest = -greatest_by(stratum, -value[rows], number)
    above = value[rows] - smallest[stratum]
    at_edge = observations.cell[rows[above == 0]]
    fish, sd = (greatest_by(stratum[above == 0], each[at_edge], number) for each in (fish, sd))
    # Lengths in classes reach further than they seem to, by the gap to the next.
    gap = -greatest_by(stratum[above > 0], -above[above > 0], number)
    z = STEEPER * (np.sqrt(2 * np.log(fish)) - 0.5)
    is_sharp = np.zeros(number, dtype=bool)
    for reach in REACHES:
        close = np.bincount(stratum, observations.count[rows] * (above <= reach * sd[stratum]))
        is_sharp |= (-np.expm1(-z * (reach + gap / sd))) ** (close - 1) < CHANCE
    is_sharp |= _cuts_several_ages(observations.cells, (smallest - gap / 2).clip(0))
    return smallest[is_sharp & (fish >= CLASS_FISH)]


def _cuts_several_ages(cells: Cells, edge: Floats) -> Bools:
    """By how many fish should lie below each stratum's edge, were each whole age lognormal."""
    examples, at_age = distinct_rows([cells.points.stratum_numbers, np.floor(cells.points.age)])
    stratum = cells.points.stratum_numbers[examples]
    fish, mean, within, between = _moments(cells, at_age)
    spread = np.sqrt(np.log1p((within + between) / mean**2))
    z = np.log(mean / edge[stratum]) / spread - spread / 2
    missing = np.nan_to_num(fish * [*map(math.erfc, z / np.sqrt(2))] / 2) * (fish > LEAST_FREEDOM)
    in_all = np.bincount(stratum, missing)
    at_other_ages = in_all - greatest_by(stratum, missing, len(edge))
    return np.asarray((in_all >= MISSING_IN_ALL) & (at_other_ages >= MISSING_AT_OTHER_AGES))


def _spread_near(observations: Observations) -> tuple[Floats, Floats]:
    """For each cell, how many fish are of about its age, and the SD of their lengths."""
    cells = observations.cells
    points = cells.points
    examples, at_age = distinct_rows([points.stratum_numbers, points.age])
    of_age = np.bincount(at_age, cells.n)
    near = neighbouring_classes(of_age, CLASS_FISH, points.stratum_numbers[examples])[at_age]
    fish, _, within, between = _moments(cells, near)
    freedom = fish - np.bincount(near)
    variance = np.where(freedom >= LEAST_FREEDOM, within * fish / freedom, within + between)
    return fish[near], np.sqrt(variance)[near]


def _moments(cells: Cells, class_of_cell: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Each class's fish, their mean length, and its variance within cells and between them."""
    weight = np.bincount(class_of_cell, cells.weight)
    mean = np.bincount(class_of_cell, cells.weight * cells.mean) / weight
    within = np.bincount(class_of_cell, cells.squares) / weight
    between = np.bincount(class_of_cell, cells.weight * (cells.mean - mean[class_of_cell]) ** 2)
    return np.bincount(class_of_cell, cells.n), mean, within, between / weight
