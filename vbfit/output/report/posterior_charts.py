"""Figures of a posterior: each parameter against its prior, and the paths of the chains."""

from collections.abc import Iterator

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference.fit import Fit
from vbfit.inference.posterior.summary import whole_turns
from vbfit.models.charts import Layer, Panel
from vbfit.output.report.analysis_charts import axis_label, main_labels
from vbfit.output.report.growth_charts import panel_title
from vbfit.output.result import Result

MOST_DRAWN, MOST_CHAINS, DRAWS_IN_A_TRACE = 8, 6, 250
BINS, PRIOR_POINTS = 40, 300
# The axis reaches towards the prior, but by no more than so many widths of the posterior.
WIDEST_VIEW = 1.5


def _drawn(fit: Fit) -> Iterator[tuple[int, str, Floats]]:
    """The place, the name and the draws of each of the main parameters."""
    assert fit.posterior is not None
    turns = whole_turns(fit)
    for label in main_labels(fit, MOST_DRAWN):
        place = fit.layout.labels.index(label)
        yield place, axis_label(fit, label), fit.posterior[:, place] - turns[place]


def posterior_panels(fit: Fit) -> Iterator[Panel]:
    bounds = fit.model.bounds
    for place, name, values in _drawn(fit):
        low, high = np.quantile(values, [0.001, 0.999])
        counts, edges = np.histogram(values, BINS, (low, high))
        layers = [Layer("bars", edges, counts / len(values) / np.diff(edges), label="posterior")]
        if prior := fit.model.priors.get(place):
            own = prior.distribution
            least, most = bounds.lower[place], bounds.upper[place]
            reach = WIDEST_VIEW * (high - low)
            first = np.clip(own.quantile(0.001), low - reach, low)
            last = np.clip(own.quantile(0.999), high, high + reach)
            x = np.linspace(max(first, least), min(last, most), PRIOR_POINTS)
            density = np.exp(own.log_density(x)) / (own.share_below(most) - own.share_below(least))
            layers.append(Layer("line", x, density, label=f"prior: {prior.name}", colour=1))
        yield Panel(name, "Density", layers, panel_title(fit, fit.name))


def trace_panels(result: Result, fit: Fit) -> Iterator[Panel]:
    chains = result.analyses["sample"].settings_of(fit.name)["chains"]
    for _, name, values in _drawn(fit):
        paths = values.reshape(chains, -1)[:MOST_CHAINS]
        shown = np.unique(np.linspace(0, paths.shape[1] - 1, DRAWS_IN_A_TRACE).astype(int))
        layers = [
            Layer("trace", shown + 1.0, path[shown], label=f"chain {number + 1}", colour=number)
            for number, path in enumerate(paths)
        ]
        yield Panel("Draw", name, layers, panel_title(fit, fit.name))
