"""Fish that do not belong in one fit or in one group: other species, quarters, the unsexed."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from vbfit.arrays import Ints
from vbfit.data.dataset import Dataset
from vbfit.data.needs import Needs
from vbfit.data.values import label_key
from vbfit.errors import InputError, listing
from vbfit.remedies import offer, setting

FEWEST_YOUNG = 3


def is_chosen(dataset: Dataset, role: str, *more: str | None) -> bool:
    """Whether `where`, `by` or one of `more` names a column for this role, such as its code."""
    choice = dataset.columns.choices[role]
    headers = {role, *choice.headers, *(passed.header for passed in choice.passed_over)}
    names = filter(None, [*dataset.options.where, *dataset.by, *more])
    return any(headers & {name, *dataset.columns.matching(name)} for name in names)


def check_mixing(dataset: Dataset, needs: Needs, strata: Sequence[Ints]) -> None:
    """Refuse several species in one fit, and warn of several quarters in a yearly one."""

    def mixtures(role: str) -> Iterator[list[str]]:
        """The labels of each stratum that has several."""
        for header in dataset.columns.candidates(role)[:1]:
            if len(dataset.labels_by_use(header, dataset.rows)) > 1:
                found = (list(dataset.labels_by_use(header, rows)) for rows in strata)
                yield from (labels for labels in found if len(labels) > 1)

    is_one = is_chosen(dataset, "species", needs.group)
    if not is_one and (species := next(mixtures("species"), None)):
        header = dataset.columns.for_role("species")
        raise InputError(
            offer(
                f"'{header}' holds {len(species)} species: {listing(species, most=30)}.",
                {
                    "to fit one": setting("data.where.species", species[0]),
                    "to fit each": setting("by", [*dataset.by, "species"]),
                },
            )
        )
    is_grouped = needs.group and dataset.meaning(needs.group) == "quarter"
    for quarters in mixtures("quarter") if needs.year and not is_grouped else ():
        dataset.warn(
            offer(
                f"Quarters {listing(sorted(quarters))} are pooled in a model that takes one "
                "survey a year. Choose one:",
                setting("data.where.quarter", quarters[0]),
            )
        )
    if dataset.has("sex") and is_chosen(dataset, "sex", needs.group):
        _warn_of_sexes_spelt_twice(dataset, needs)


def is_split_by_sex(dataset: Dataset, needs: Needs) -> bool:
    return "sex" in map(dataset.meaning, filter(None, [*dataset.by, needs.group]))


def is_initial_of(initial: str, word: str) -> bool:
    return word.isalpha() and len(word) > 1 and label_key(initial) == label_key(word)[0]


def _warn_of_sexes_spelt_twice(dataset: Dataset, needs: Needs) -> None:
    """F beside Female, as when the files of two surveys are joined."""
    header = dataset.columns.candidates("sex")[0]
    labels = dataset.labels(header).levels
    kept = dataset.labels_by_use(header, dataset.rows)
    is_split = is_split_by_sex(dataset, needs)
    for initial, word in permutations(labels, 2):
        if not is_initial_of(initial, word):
            continue
        if (initial in kept) != (word in kept) or (is_split and word in kept):
            dataset.warn(
                f"'{header}' holds both {initial} and {word}, which are taken as different. "
                "If they are the same, spell them alike in the file."
            )


def unsexed_young(dataset: Dataset, name: str) -> list[str]:
    """The labels of a column of sexes that only young fish have, beside two real sexes."""
    if dataset.meaning(name) != "sex" or not (dataset.has("sex") and dataset.has("age")):
        return []
    header = dataset.columns.find(name, "by")
    age = dataset.values(dataset.columns.for_role("age"))
    rows = dataset.rows[np.isfinite(age[dataset.rows])]
    uses = dataset.labels_by_use(header, rows)
    if len(uses) < 3:
        return []
    labels = dataset.labels(header)
    ages = {label: age[rows[labels.codes[rows] == labels.levels.index(label)]] for label in uses}
    by_age = sorted(uses, key=lambda label: np.median(ages[label]))
    adults = [label for label in by_age if uses[label] >= FEWEST_YOUNG][-2:]
    typical_adult = min(np.median(ages[label]) for label in adults) if len(adults) == 2 else 0
    return [
        label
        for label in by_age
        if label not in adults and np.quantile(ages[label], 0.9) < typical_adult
    ]
