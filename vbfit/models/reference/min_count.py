"""Which means rest on too few fish to be used."""

from vbfit.data.observations import Cells
from vbfit.errors import counted
from vbfit.models.reference.options import ReferenceOptions
from vbfit.remedies import offer

PAPERS_MIN_COUNT = 6


def fewest_fish(cells: Cells, min_count: int | None) -> int:
    """The least count of a mean that is used. One row in every cell is a table with no counts."""
    if cells.n.max() <= 1:
        return 1
    if min_count is not None:
        return min_count
    # Tables of several quarters or areas have a few rows in each cell, and no counts either.
    mostly_thin = cells.n[cells.n < PAPERS_MIN_COUNT].sum() > cells.n.sum() / 2
    return 1 if mostly_thin else PAPERS_MIN_COUNT


def notes(cells: Cells, options: ReferenceOptions) -> list[str]:
    min_count = options.min_count
    fewest = fewest_fish(cells, min_count)
    if thin := int((cells.n < fewest).sum()):
        return [
            f"Left out {counted(thin, 'mean')} of fewer than {fewest} fish (min_count; see "
            "left_out.csv)."
        ]
    if cells.n.max() <= 1:
        if (min_count or 0) > 1:
            return ["The data have no counts, so min_count leaves out no mean."]
        return []
    if min_count is None and fewest < PAPERS_MIN_COUNT:
        note = f"Most means are of fewer than {PAPERS_MIN_COUNT} rows or fish, so all were used."
        if cells.n.min() > 1:
            return [note]
        return [offer(note, {"to leave out those of one": options.setting("min_count", 2)})]
    return []
