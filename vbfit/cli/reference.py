"""The commands that describe vbfit itself."""

import json
from typing import Annotated

import typer

from vbfit.cli.terminal import say, standard_output


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model to describe.")
    ] = None,
) -> None:
    """List the models, or describe one in full.

    Example: vbfit models cohort
    """
    from vbfit.cli.display import show
    from vbfit.models.registry import family_of, model_names, plug_in_failures
    from vbfit.output.listing import Listing
    from vbfit.spec.schema import described_keys

    if name is None:
        rows = [{"model": each, "what it is": family_of(each).summary} for each in model_names()]
        show([Listing("Models", rows)])
        for failure in plug_in_failures():
            say(failure, "Warning")
        return
    model = family_of(name)
    glossary = [{"name": key, "meaning": meaning} for key, meaning in model.glossary.items()]
    keys = [key._asdict() for key in described_keys(model.options) if key.key != "model"]
    show(
        [
            f"{name}: {model.summary}",
            model.equation,
            Listing("Parameters", glossary),
            Listing("Options", keys),
        ]
    )


def schema() -> None:
    """Print the spec's JSON Schema, for editors.

    Example: vbfit schema > vbfit.schema.json
    """
    from vbfit.spec.schema import json_schema

    with standard_output() as out:
        out.write(json.dumps(json_schema(), indent=2) + "\n")
