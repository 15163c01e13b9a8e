"""Which clusters a fit should allow for: those that the spec states, or those worth checking."""

from collections.abc import Sequence

import numpy as np

from vbfit.arrays import Ints, distinct
from vbfit.data.clustering import ENOUGH_CLUSTERS, Clustering, Structure
from vbfit.data.clusters import clusters_of, repeated_fish
from vbfit.data.dataset import Dataset
from vbfit.data.needs import Needs
from vbfit.data.observations import Observations
from vbfit.data.odd_years import years_in
from vbfit.data.parsed import ParsedTable
from vbfit.data.points import UNASSIGNED
from vbfit.data.selection import NoUsableRows, Selection
from vbfit.data.sources import clusters_across, fish_of
from vbfit.data.unused import warn_of_repeated_fish
from vbfit.remedies import offer, setting

# A column is no guide to the clusters if more of it than this is blank.
MOST_BLANK = 0.2


def structure_of(
    dataset: Dataset, needs: Needs, stated: Sequence[str] | None, selection: Selection
) -> Structure:
    """`stated` is the spec's columns: empty for `none`, and None to look for clusters."""
    rows = selection.rows
    observations = selection.observations
    years = None if needs.has_histories else _years(dataset, rows, observations)
    if stated is None and needs.has_histories:
        return Structure(None, _recaptured_again(dataset, needs, selection))
    if stated is None:
        warn_of_repeated_fish(dataset, rows, observations)
        return Structure(years, _found(dataset, years, rows, observations))
    if not stated:
        return Structure(years)
    codes = clusters_across(dataset, stated, "cluster", selection).codes
    is_year = [dataset.meaning(name) for name in stated] == ["year"]
    name = "year" if is_year else " and ".join(stated)
    clustering = Clustering(name, codes, is_year=is_year)
    if clustering.number < 2:
        problem = f"These fish are all of one {name}, so there are no clusters to compare."
        raise NoUsableRows(
            offer(problem, {"to take them as independent": setting("cluster", "none")})
        )
    return Structure(years, (clustering,), stated=True)


def _recaptured_again(
    dataset: Dataset, needs: Needs, selection: Selection
) -> tuple[Clustering, ...]:
    """A fit of increments takes two recaptures of one fish as independent."""
    ids, fish = fish_of(selection)
    if needs.tags != "increments" or not ENOUGH_CLUSTERS <= len(ids) < len(fish):
        return ()
    assert dataset.tags is not None
    return (Clustering(dataset.tags.columns.only("id"), fish),)


def _years(dataset: ParsedTable, rows: Ints, observations: Observations) -> Clustering | None:
    if observations.points.year is not None:
        return Clustering("year", distinct(observations.points.year)[1], by_cell=True, is_year=True)
    year = years_in(dataset)
    if year is None:
        return None
    year = year if len(rows) == len(year) else year[rows]
    if year.dtype.kind == "f":
        if np.isnan(year).mean() > MOST_BLANK:
            return None
        year = np.floor(np.nan_to_num(year))
    return Clustering("year", distinct(year)[1], is_year=True)


def _found(
    dataset: ParsedTable, years: Clustering | None, rows: Ints, observations: Observations
) -> tuple[Clustering, ...]:
    """The coarser of years and hauls that has enough; and fish, which run across both."""
    found = []
    if years and years.number >= ENOUGH_CLUSTERS:
        found.append(years)
    elif dataset.has("haul"):
        found += _by_column(dataset, "haul", dataset.columns.only("haul"), rows)
    if repeated_fish(dataset, rows, observations):
        header = dataset.columns.only("id")
        found += _by_column(dataset, header, header, rows)
    return tuple(sorted(found, key=lambda each: each.number))


def _by_column(dataset: ParsedTable, name: str, header: str, rows: Ints) -> list[Clustering]:
    """A row with a blank is taken as a cluster of its own."""
    blank = dataset.labels(header).among({UNASSIGNED})[rows]
    codes = clusters_of(dataset, [header], rows).codes
    if blank.mean() > MOST_BLANK or len(np.unique(codes[~blank])) < ENOUGH_CLUSTERS:
        return []
    return [Clustering(name, distinct(np.where(blank, -np.cumsum(blank), codes))[1])]
