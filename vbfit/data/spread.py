"""Rows that are means: the fish behind each, and their spread if the table gives it."""

from dataclasses import replace

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.data.observations import Observations
from vbfit.data.options import MILLIMETRES
from vbfit.data.parsed import ParsedTable
from vbfit.data.refusals import LARGEST, refuse
from vbfit.data.roles.means import why_means
from vbfit.data.table import CLASS_WIDTH
from vbfit.errors import InputError
from vbfit.remedies import offer, setting


def with_spread(
    dataset: ParsedTable, rows: Ints, observations: Observations, response: str
) -> Observations:
    """The observations, given an SD or taken as bare means where the table calls for it."""
    role = next((role for role in ("sd", "se") if dataset.has(role)), None)
    if role and not dataset.has("count"):
        raise InputError(
            offer(
                f"An {role.upper()} needs the number of fish behind it. Name that column under "
                "data.columns.count, or take each mean as one observation:",
                setting(f"data.columns.{role}", None),
            )
        )
    # Beside lengths, an SD is theirs, and shows only that the masses are means too.
    if role and (response == "length" or not dataset.has("length")):
        return replace(observations, sd=_sd(dataset, role, rows, observations.count))
    if not role and not _are_means(dataset, response):
        return observations
    if observations.weight is not None:
        raise InputError(
            offer(
                "These rows look like means with no SD, which cannot take sampling weights too.",
                {
                    "to take each mean as one observation": setting("data.columns.count", None),
                    "if they are tallies of fish": setting("data.rows", "fish"),
                },
            )
        )
    return replace(observations, count=np.ones(len(rows)), averaged=observations.count)


def _sd(dataset: ParsedTable, role: str, rows: Ints, count: Floats) -> Floats:
    header = dataset.columns.for_role(role)
    given = np.where(count == 1, 0.0, dataset.numbers(header, rows))
    remedy = offer(
        "Correct it, or use the scatter of the means instead:",
        setting(f"data.columns.{role}", None),
    )
    usable = (given >= 0) & (given < LARGEST)
    refuse(dataset, header, rows, ~usable, f"is not a usable {role.upper()}", remedy)
    sd = given * np.sqrt(count) if role == "se" else given
    own = dataset.unit(role)
    wanted = dataset.unit("length")
    return sd * MILLIMETRES[own] / MILLIMETRES[wanted] if own and wanted else sd


def _are_means(dataset: ParsedTable, response: str) -> bool:
    if not dataset.has("count") or CLASS_WIDTH in dataset.table.frame:
        return False
    if dataset.options.rows:
        return dataset.options.rows == "means"
    count = dataset.columns.for_role("count")
    why = why_means(dataset.columns.sample, count, "length" if dataset.has("length") else "mass")
    if why:
        dataset.note(
            offer(
                f"The rows were read as mean {'masses' if response == 'mass' else 'lengths'}, "
                f"because {why}. They are weighted by "
                f"'{count}', and with no SD their errors come from their scatter about the curve. "
                "If they are tallies of fish:",
                setting("data.rows", "fish"),
            )
        )
    return why is not None
