"""Simulated data, from stated parameters or from a fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from vbfit.errors import InputError
from vbfit.output.result import Result, files_named_in
from vbfit.output.writing import refuse_to_replace
from vbfit.runs.executor import Executor
from vbfit.runs.fit import fit as fit_spec
from vbfit.runs.opening import choice_warnings, chosen_fits, is_stored, opened, protect_inputs
from vbfit.runs.plan import DataLike, chosen_seed, resolve
from vbfit.runs.population import Population
from vbfit.runs.survey_file import as_file
from vbfit.runs.tasks import random_stream
from vbfit.spec.loading import SpecLike, load_spec
from vbfit.spec.simulation import SimulateOptions


def simulate(
    source: SpecLike | Result,
    data: DataLike = None,
    *,
    fit: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Draw one data set. The seed, and any warnings of the fit, are in the frame's `attrs`.

    `source` is a spec with a `simulate` block; or a spec to fit, a result or an output folder,
    whose best fit (or the one named `fit`) is drawn from on the design of its own data.
    """
    result = opened(source) if is_stored(source) else None
    given: Any = source if result is None else result.spec.model_copy(update={"seed": None})
    spec = resolve(given, data, overrides, seed=seed)
    options, seed = spec.simulate or SimulateOptions(), chosen_seed(spec)
    if options.model is not None and result is None:
        population = Population.stated(
            options, random_stream(seed, "design"), random_stream(seed, "truth")
        )
        parts = [as_file(population.survey(options, random_stream(seed, "simulate")), spec)]
    else:
        result = result or fit_spec(spec, data, executor=executor)
        parts = []
        for each in chosen_fits(result, fit):
            if not each.converged:
                raise InputError(
                    f"{each.title} did not converge, so it is no basis to simulate from."
                )
            population = Population.fitted(
                each.model, each.estimate.theta, each.fish.averaged is not None
            )
            columns = population.survey(options, random_stream(seed, "simulate", each.title))
            parts.append(as_file(columns | each.stratum, spec))
    frame = pd.concat(parts, ignore_index=True)
    frame.attrs = {
        "seed": seed,
        "warnings": result.warnings + choice_warnings(result, fit) if result else [],
    }
    return frame


def protect_sources(target: Path, source: str, overrides: Mapping[str, Any]) -> None:
    """Refuse to put simulated fish in place of the spec, the result or the real fish."""
    given: SpecLike = source
    if is_stored(source):
        protect_inputs(target, Path(source))
        given = opened(source).spec
    refuse_to_replace([Path(source), *files_named_in(load_spec(given, overrides))], [target])
