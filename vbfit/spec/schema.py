"""The spec's JSON Schema, from the classes that validate it."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic.json_schema import models_json_schema

from vbfit.models.options import ModelOptions
from vbfit.models.registry import family_of, model_names
from vbfit.options import AMERICAN_SPELLINGS, Section
from vbfit.spec.sections import Spec


def json_schema() -> dict[str, Any]:
    options = {name: family_of(name).options for name in model_names()}
    classes: list[type[Section]] = [Spec, *dict.fromkeys(options.values())]
    definitions = models_json_schema([(each, "validation") for each in classes])[1]["$defs"]
    for each in classes[1:]:
        names = [name for name in options if options[name] is each]
        definitions[each.__name__]["properties"]["model"]["enum"] = names
    if ModelOptions not in classes:
        del definitions["ModelOptions"]

    # Editors must accept the shorthand and the spellings that the loader accepts.
    entry = {
        "anyOf": [
            {"enum": list(options)},
            *({"$ref": f"#/$defs/{c.__name__}"} for c in classes[1:]),
        ]
    }
    keys = definitions["Spec"]["properties"]
    keys["models"]["items"] = entry
    keys["model"] = {**entry, "description": "Short for `models` with one entry."}
    keys["outliers"] = definitions["DataOptions"]["properties"]["outliers"]
    for definition in definitions.values():
        properties = definition.get("properties", {})
        for american, british in AMERICAN_SPELLINGS.items():
            if british in properties:
                properties[american] = properties[british]
    spec = definitions.pop("Spec")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **spec, "$defs": definitions}


class Key(NamedTuple):
    key: str
    values: str
    default: str
    meaning: str


_TYPE_WORDS = {"string": "text", "integer": "whole number", "boolean": "true, false"}


def described_keys(section: type[Section]) -> list[Key]:
    """A section's keys and those of the sections within it, as the schema describes them."""
    schema = section.model_json_schema()
    return list(_keys(schema, schema.get("$defs", {}), ""))


def _keys(schema: dict[str, Any], definitions: dict[str, Any], prefix: str) -> Iterator[Key]:
    for name, entry in schema["properties"].items():
        forms = [
            definitions[form["$ref"].rpartition("/")[2]] if "$ref" in form else form
            for form in entry.get("anyOf", [entry])
        ]
        default = entry.get("default")
        shown = "" if default in (None, [], {}) else json.dumps(default).strip('"')
        required = name in schema.get("required", ())
        values = dict.fromkeys(filter(None, map(_values, forms)))
        yield Key(
            prefix + name,
            ", ".join(values),
            "required" if required else shown,
            entry["description"],
        )
        for form in forms:
            if "properties" in form:
                yield from _keys(form, definitions, f"{prefix}{name}.")


def _values(form: dict[str, Any]) -> str:
    if "enum" in form or "const" in form:
        return ", ".join(map(_spelt, form.get("enum") or [form["const"]]))
    words = _TYPE_WORDS | {"array": "list", "object": "mapping", "null": ""}
    return str(words.get(form.get("type", "null"), form.get("type")))


def _spelt(value: Any) -> str:
    return str(value) if str(value)[0].isalnum() else f'"{value}"'
