"""A stock under knife-edge selection, whose growth changes (Bethke's figure 5).

Fish hatch all year round with no mass. The stock is held as monthly slices, youngest first, and
arrays have a row for each scenario. A length is the cube root of a mass.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.reference.growth import length_after
from vbfit.models.reference.options import Projection

SLICES = 12
DT = 1 / SLICES
# A fleet that cannot take its catch at this fishing mortality takes what it can.
HIGHEST_F = 5.0
CATCH_PASSES = 8


class State(NamedTuple):
    """The stock at the end of a year, with the fishing during that year."""

    mean_mass: Floats
    numbers: Floats
    age_at_first_capture: Floats
    biomass: Floats
    F: Floats
    catch: Floats


class Stock:
    def __init__(self, options: Projection, intake: float, k: float, scenarios: int) -> None:
        """The equilibrium at this intake."""
        self._options = options
        self._k = k
        self._edge = np.cbrt(options.capture_mass)
        self._age = (np.arange(options.oldest_age * SLICES) + 0.5) * DT
        self._hatched = options.recruits * DT * np.exp(-options.M * DT / 2)
        self._length = np.tile(length_after(0, intake, k, self._age), (scenarios, 1))
        exposed, mass = self._exposure(intake)
        deaths = (options.M + options.F * exposed) * DT
        self._numbers = self._hatched * np.exp(deaths - deaths.cumsum(axis=1))
        self._f = np.full((scenarios, 1), options.F)
        self._usual_catch = self._catch(self._f, exposed, mass)

    def project(self, intake: Floats) -> list[State]:
        """The equilibrium, and then each year."""
        states = [self._state(self._f, self._usual_catch * SLICES)]
        for _ in range(self._options.years):
            f, catch = np.sum([self._month(intake[:, None]) for _ in range(SLICES)], axis=0)
            states.append(self._state(f / SLICES, catch))
        return states

    def _exposure(self, intake: Floats | float) -> tuple[Floats, Floats]:
        """The share of the coming month that each slice spends above the edge, and its mass."""
        end = length_after(self._length, intake, self._k, DT)
        low = np.minimum(self._length, end)
        high = np.maximum(self._length, end)
        exposed = ((high - self._edge) / np.maximum(high - low, 1e-12 * self._edge)).clip(0, 1)
        return exposed, ((np.maximum(low, self._edge) + high) / 2) ** 3

    def _catch(self, f: Floats, exposed: Floats, mass: Floats) -> Floats:
        """Baranov's equation, for one month."""
        deaths = np.maximum((self._options.M + f * exposed) * DT, 1e-12)
        caught = self._numbers * f * exposed * DT * -np.expm1(-deaths) / deaths
        return (caught * mass).sum(axis=1, keepdims=True)

    def _hold_the_catch(self, exposed: Floats, mass: Floats) -> None:
        """A month's catch is nearly proportional to F, so this converges quickly."""
        for _ in range(CATCH_PASSES):
            wanted = self._f * self._usual_catch / self._catch(self._f, exposed, mass)
            self._f = np.where(self._usual_catch > 0, np.minimum(wanted, HIGHEST_F), self._f)

    def _month(self, intake: Floats) -> tuple[Floats, Floats]:
        exposed, mass = self._exposure(intake)
        if self._options.hold == "catch":
            self._hold_the_catch(exposed, mass)
        catch = self._catch(self._f, exposed, mass)
        survivors = self._numbers * np.exp(-(self._options.M + self._f * exposed) * DT)
        self._numbers = np.roll(survivors, 1, axis=1)
        self._length = np.roll(length_after(self._length, intake, self._k, DT), 1, axis=1)
        self._numbers[:, 0] = self._hatched
        self._length[:, :1] = length_after(0, intake, self._k, DT / 2)
        return self._f, catch

    def _state(self, f: Floats, catch: Floats) -> State:
        numbers = self._numbers.sum(axis=1)
        biomass = (self._numbers * self._length**3).sum(axis=1)
        largest_yet = np.maximum.accumulate(self._length, axis=1)
        age = [
            np.interp(self._edge, np.append(0, lengths), np.append(0, self._age), right=np.nan)
            for lengths in largest_yet
        ]
        return State(biomass / numbers, numbers, np.array(age), biomass, f[:, 0], catch[:, 0])
