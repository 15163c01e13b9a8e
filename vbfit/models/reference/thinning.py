"""Which means rest on too few fish to be used."""

from vbfit.data.observations import Cells
from vbfit.errors import counted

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


def notes(cells: Cells, min_count: int | None) -> list[str]:
    fewest = fewest_fish(cells, min_count)
    if thin := int((cells.n < fewest).sum()):
        return [
            f"Left out {counted(thin, 'mean')} of fewer than {fewest} fish (min_count; see "
            "left_out.csv)."
        ]
    if cells.n.max() <= 1:
        return ["The data have no counts, so min_count leaves out no mean."] * (
            (min_count or 0) > 1
        )
    if min_count is None and fewest < PAPERS_MIN_COUNT:
        return [
            f"Most means are of fewer than {PAPERS_MIN_COUNT} rows or fish, so all were used. "
            "Set min_count to leave some out."
        ]
    return []
