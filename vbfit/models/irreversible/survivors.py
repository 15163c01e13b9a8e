"""Gurney et al.'s equation 10 on classes of q that are mu·tau wide, with an edge at `above_length`.

Every fish in a class then has the same survival. Each class carries its sums of gap and gap²
beside its number, so the moments have no error from the grid and are continuous in the parameters.
Class 0 is all that lies above the edge, and class c is c bouts short of it.
"""

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.irreversible import initial
from vbfit.models.irreversible.options import Mortality
from vbfit.models.irreversible.process import Process


def class_edges(process: Process, mortality: Mortality, steps: int) -> Floats:
    """Gaps from 0 to Linf. Fish that cannot reach `above_length` in time share the last class."""
    edge = np.maximum(process.linf - (mortality.above_length or np.inf), 0)
    reached = process.possible & (edge > 0)
    bouts = np.log(process.linf[reached] / edge[reached]) / process.step[reached]
    classes = int(min(bouts.max(initial=0), steps)) + 1
    inner = edge * np.exp(np.minimum(np.arange(classes)[:, None] * process.step, 500))
    return np.vstack([np.zeros_like(edge), np.minimum(inner, process.linf), process.linf])


def sums(process: Process, mortality: Mortality, steps: int) -> Floats:
    """Σ1, Σgap and Σgap², shaped (3, steps + 1, vectors), leaving aside the rate common to all."""
    edges = class_edges(process, mortality, steps)
    state = np.diff(initial.moments_below(process, edges), axis=1).transpose(1, 0, 2).copy()
    shrinkage = np.exp(-np.arange(3)[:, None] * process.step)
    # No fish reaches a length of Linf or more.
    survival = np.where(edges[1] > 0, np.exp(-mortality.extra_rate * process.tau), 1)
    totals = np.empty((steps + 1, *state.shape[1:]))
    state.sum(axis=0, out=totals[0])
    chances = process.chances(steps)[:, None]
    for total, fasts, feeds in zip(totals[1:], 1 - chances, chances * shrinkage, strict=True):
        state[0] *= survival
        fed = state * feeds
        state *= fasts
        state[:-1] += fed[1:]
        state[0] += fed[0]
        np.add.reduce(state, axis=0, out=total)
    return totals.transpose(1, 0, 2)


def gap_moments(process: Process, mortality: Mortality, steps: int) -> Floats:
    """E[gap] and E[gap²] among the fish still alive."""
    totals = sums(process, mortality, steps)
    return totals[1:] / totals[0]


def numbers(process: Process, mortality: Mortality, steps: int) -> Floats:
    """The share of the cohort that is alive at first and after each period."""
    common = np.exp(-mortality.rate * process.tau * np.arange(steps + 1))
    return sums(process, mortality, steps)[0] * common[:, None]
