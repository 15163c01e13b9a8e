"""Mean mass at age as Stock Synthesis's file of empirical weights, wtatage.ss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.errors import InputError, counted
from vbfit.output.exports.means import MeanTable
from vbfit.output.exports.ss3 import in_control_file_order
from vbfit.remedies import offer, replacing

KILOGRAMS = {"g": 0.001, "kg": 1.0}
# Stock Synthesis reads these as if they were fleets.
SPAWNING_OUTPUT, MID_SEASON, START_OF_SEASON = -2, -1, 0
END_OF_FILE = -9999
MOST_FLEETS = 100


class Stock(NamedTuple):
    """What the file needs to know, and a growth model does not."""

    mass_unit: str | None
    maturity: Sequence[float] | None
    """The share that is mature at each age from 0. The last holds for the older ages."""
    fleets: int


def file_text(
    tables: Sequence[MeanTable], ages: Floats, years: Floats, stock: Stock, warnings: list[str]
) -> str:
    if not 1 <= stock.fleets <= MOST_FLEETS:
        raise InputError(f"--fleets is the number of fleets and surveys, from 1 to {MOST_FLEETS}.")
    youngest, oldest = int(ages[0]), int(ages[-1])
    shares = {fleet: np.ones(oldest + 1) for fleet in range(MID_SEASON, stock.fleets + 1)}
    if stock.maturity is not None:
        shares = {SPAWNING_OUTPUT: _mature(stock.maturity, oldest)} | shares
    to_kilograms = KILOGRAMS[stock.mass_unit or "kg"]
    lines = [
        f"{oldest} # maxage",
        "#Yr Seas Sex Bio_Pattern BirthSeas Fleet " + " ".join(map(str, range(oldest + 1))),
    ]
    for sex, pattern, masses in in_control_file_order(tables, warnings):
        table = np.broadcast_to(masses.values, (len(years), len(ages))) * to_kilograms
        # Length is taken to rise evenly from nothing, a year before age 0.
        young = table[:, :1] * (np.arange(1, youngest + 1) / (youngest + 1)) ** 3
        lines.append(f"# {masses.title}")
        for fleet, share in shares.items():
            for year, row in zip(years, np.hstack([young, table]) * share, strict=True):
                place = f"{year:.0f} 1 {2 if sex == 'Mal' else 1} {pattern} 1 {fleet}"
                lines.append(" ".join([place, *(f"{mass:.8g}" for mass in row)]))
    lines.append(" ".join([str(END_OF_FILE), *"1" * 5, *"0" * (oldest + 1), "# the end"]))
    return "\n".join(lines) + "\n"


def _mature(maturity: Sequence[float], oldest: int) -> Floats:
    if not 0 < len(maturity) <= oldest + 1 or not all(0 <= share <= 1 for share in maturity):
        problem = f"--maturity is a share from 0 to 1 at each age from 0, up to {oldest} at most."
        raise InputError(offer(problem, replacing("--maturity 0,0.5,1")))
    return np.pad(np.array(maturity, dtype=float), (0, oldest + 1 - len(maturity)), "edge")


def reader_warnings(ages: Floats, stock: Stock) -> list[str]:
    """What in the file is not the fit's, and what Stock Synthesis will still ask for."""
    found = []
    if stock.mass_unit is None:
        found.append(
            offer(
                "Stock Synthesis takes kg. The unit of these masses is unknown, and is unchanged.",
                {f"if they are in {unit}": f"--mass-unit {unit}" for unit in KILOGRAMS},
            )
        )
    if stock.maturity is None:
        found.append(
            offer(
                "Stock Synthesis needs spawning output too, as fleet -2. Give maturity from age 0.",
                {"for example": "--maturity 0,0.5,1"},
            )
        )
    if youngest := int(ages[0]):
        found.append(
            f"The file must start at age 0, so {counted(youngest, 'age')} below {youngest} got a "
            "stand-in, with length rising evenly. Replace it if those ages matter."
        )
    return found
