"""Whether fish that are shared among the groups pull their curves together."""

from dataclasses import replace

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import UNASSIGNED
from vbfit.models.curves.model import CurveModel
from vbfit.remedies import offer

# A bias of this many standard errors takes a 95% interval's coverage below 90%.
HARMFUL_PULL = 0.7


@np.errstate(all="ignore")
def sharing_warnings(model: CurveModel, theta: Floats) -> list[str]:
    points = model.cells.points
    groups = model.options.groups
    if groups is None or groups.unassigned != "share":
        return []
    if UNASSIGNED not in points.groups or not (pull := _pull(model, theta)) > HARMFUL_PULL:
        return []
    shared = model.cells.n[points.group == points.groups.index(UNASSIGNED)].sum()
    problem = (
        f"The {shared:,.0f} fish in no group are of ages at which the groups differ. Sharing them "
        f"pulls the curves together, by about {pull:.1f} standard errors, so the intervals miss. "
        "Sharing suits only the young. Adults need a mixture of the groups:"
    )
    return [offer(problem, model.options.setting("groups.unassigned", "mixture"))]


def _pull(model: CurveModel, theta: Floats) -> float:
    """The greatest bias, in standard errors, of one group's distance from the groups' average.

    A shared fish lies at the average, yet counts as if it lay on the group's own curve.
    """
    cells = model.cells
    blank = cells.points.groups.index(UNASSIGNED)
    is_shared = cells.points.group == blank

    def moments_as(code: int) -> tuple[Floats, Floats]:
        points = replace(cells.points, group=np.full(len(cells.points), code))
        mean, sd = model.moments(theta[None], points)
        return mean[0], sd[0]

    average, _ = moments_as(blank)
    pulls = []
    for code in set(range(len(cells.points.groups))) - {blank}:
        mean, sd = moments_as(code)
        information = np.nan_to_num(cells.n * ((mean - average) / sd) ** 2)
        shared = information[is_shared].sum() / len(model.groups)
        pulls.append(shared / np.sqrt(shared + information[cells.points.group == code].sum()))
    return float(max(pulls))
