"""Specs are read as their authors meant them, and mistakes are pointed at."""

import pytest

from vbfit import InputError
from vbfit.spec.loading import load_spec, parse_overrides
from vbfit.spec.schema import json_schema


@pytest.fixture
def load(tmp_path):
    def from_text(text, *assignments, encoding="utf-8"):
        (tmp_path / "spec.yaml").write_text(text, encoding=encoding)
        return load_spec(tmp_path / "spec.yaml", parse_overrides(assignments))

    return from_text


def test_scalars_mean_what_they_say(load):
    spec = load(
        "data: {where: {country: [NO, on, 010]}}\n"
        "optimizer: {tolerance: 1e-10, starts: 010}\n"
        "weights: {normalize: no}\n"
    )
    assert spec.data.where["country"] == ("NO", "on", "010")
    assert (spec.optimiser.tolerance, spec.optimiser.starts) == (1e-10, 10)
    assert spec.weights.normalise is False


def test_paths_are_relative_to_the_spec_but_overrides_are_not(load, tmp_path):
    text = "data: {path: data\\fish.csv}\noutput: {dir: out}\n"
    assert load(text).data.path == (str(tmp_path / "data/fish.csv"),)
    assert load(text).output.dir == str(tmp_path / "out")
    assert load(text, "data.path=other.csv").data.path == ("other.csv",)


def test_overrides_reach_models_by_name_or_position(load):
    spec = load(
        "models: [cohort, {name: b, model: cohort}]\noptimizer: {starts: 2}",
        "models.b.environment=yearly",
        "models.0.parameters.K={fixed: 0.3}",
        "optimiser.starts=3",
    )
    assert spec.models[1].environment == "yearly"
    assert spec.models[0].parameters["K"].fixed == 0.3
    assert spec.optimiser.starts == 3


def test_anchors_and_merges(load):
    spec = load("models:\n- &a {name: a, model: cohort, min_sd: 2}\n- {<<: *a, name: b}")
    assert [(m.name, m.min_sd) for m in spec.models] == [("a", 2), ("b", 2)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_specs_saved_on_windows(load, encoding):
    assert load("by: région\r\nmodel: cohort\r\n", encoding=encoding).by == ("région",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "models:\n- model: cohort\n  enviroment: yearly",
            "line 3: models.0.enviroment.*'environment'",
        ),
        ("seed: 1\nmodel: chort", "line 2.*no model 'chort'. Did you mean 'cohort'"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is repeated from line 1"),
        ("data:\n  wehre: {}", "line 2: data.wehre.*'where'"),
        ("model: {model: cohort, environment: annual}", "'constant' or 'yearly', not 'annual'"),
        ("model: {model: cohort, parameters: {k: {min: 1}}}", "no parameter 'k'. Did you mean 'K'"),
        ("model: {model: cohort, parameters: {K: 0.3}}", r"\{fixed: 0.3\} or \{start: 0.3\}"),
        ("model: {model: cohort, parameters: {K: {min: 2, max: 1}}}", "above max"),
        ("models: [cohort, cohort]", "two fits are called 'cohort'"),
        ("data: {where: {age: {min: 1, mx: 3}}}", "data.where.age.mx.*'max'"),
        ("confidence: 95", "confidence: expected less than 1"),
        ("data:\n\tpath: x", "line 2.*spaces, not tabs"),
        ('data: {path: "C:\\Users\\me"}', "single quotes"),
        ("age,length\n1,2", "not a spec"),
        ("a: " + "[" * 5000, "levels of nesting"),
        ("a: &a [*a]", "levels of nesting"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)),
            "aliases",
        ),
        ("#" * 300_000, "bytes in the spec"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_mistaken_override_blames_the_command_line(load):
    with pytest.raises(InputError, match=r"The command line: optimiser\.metod.*'method'"):
        load("model: cohort", "optimiser.metod=auto")


def test_the_schema_describes_every_key():
    schema = json_schema()
    for section in (schema, *schema["$defs"].values()):
        assert all("description" in key for key in section["properties"].values()), section["title"]
    assert schema["$defs"]["CohortOptions"]["properties"]["model"]["enum"] == ["cohort"]
