"""A spec's entry for one model, checked against the options that the model declares."""

from typing import Any

from vbfit.errors import InputError, suggestion
from vbfit.models.parameters import split_selector
from vbfit.models.registry import model_class, model_name
from vbfit.options import key_error


def model_options(given: Any) -> Any:
    if isinstance(given, str):
        given = {"model": given}
    if not isinstance(given, dict):
        return given
    if not isinstance(given.get("model"), str):
        raise ValueError("say which model this is, as in {model: vb}")
    try:
        model = model_class(given["model"])
    except InputError as error:
        raise key_error("model", str(error)) from None
    options = model.Options.model_validate(given | {"model": model_name(given["model"])})
    for name, _ in map(split_selector, options.parameters):
        if name not in model.glossary:
            problem = f"{options.model} has no parameter '{name}'."
            raise key_error("parameters", f"{problem} {suggestion(name, model.glossary)}")
    return options
