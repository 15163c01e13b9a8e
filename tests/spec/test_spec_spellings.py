"""A spec is read as its author meant it, and `--set` reaches every key."""

import locale

import pytest

from vbfit.errors import InputError
from vbfit.spec.loading import load_spec, parse_overrides


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("data.length_unit", "CM", "cm"),
        ("data.length_unit", "Centimetres", "cm"),
        ("data.length_unit", "millimeters", "mm"),
        ("data.length_unit", "inches", "in"),
        ("data.mass_unit", "Kilograms", "kg"),
        ("data.age_unit", "months", "month"),
        ("data.columns", {"Age": "Alder"}, {"age": "Alder"}),
        ("optimiser.method", "Nelder Mead", "nelder-mead"),
        ("bootstrap.interval", "BCa", "bca"),
        ("model", "Gompertz", "gompertz"),
        ("model.error", "Log-normal", "lognormal"),
        ("model.groups", {"by": "Sex", "shared": "Compare"}, {"by": "Sex", "shared": "compare"}),
        (
            "model",
            {"model": "Reference_Growth", "steps": "EXACT"},
            {"model": "reference-growth", "steps": "exact"},
        ),
        ("simulate", {"model": "VB", "error": "CV", "design": {"age": 1, "n": 1}}, None),
    ],
)
def test_a_word_is_read_in_any_usual_spelling(key, written, meant):
    spec = load_spec({"model": "vb"}, {key: written})
    if key == "simulate":
        assert (spec.simulate.model, spec.simulate.options().error) == ("vb", "cv")
    else:
        assert spec == load_spec({"model": "vb"}, {key: meant})


@pytest.mark.parametrize(
    "data", [{"length_unit": "feet"}, {"length_unit": "ms"}, {"columns": {"Age": "a", "age": "b"}}]
)
def test_other_words_are_still_refused(data):
    with pytest.raises(InputError):
        load_spec({"data": data})


@pytest.mark.parametrize(
    ("code_page", "header", "system", "stated"),
    [
        ("cp1252", "Længde", "UTF-8", ""),
        ("cp1250", "Długość", "cp1250", ""),
        ("cp1251", "Длина", "UTF-8", "encoding: windows-1251"),
        ("cp932", "体長", "cp932", ""),
    ],
)
def test_a_spec_in_a_windows_code_page(code_page, header, system, stated, tmp_path, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: system)
    path = tmp_path / "spec.yaml"
    path.write_bytes(f"data:\r\n  columns: {{length: {header}}}\r\n  {stated}".encode(code_page))
    assert load_spec(path).data.columns == {"length": header}


def test_set_reaches_keys_that_hold_dots_and_signs():
    spec = load_spec(
        {
            "data": {"where": {"year": 2001}},
            "models": ["VB", {"name": "cod.27", "model": "cohort"}],
        },
        parse_overrides(
            [
                "models.vb.error=cv",
                "models.cod.27.parameters.Linf[<=3.5].max=90",
                "data.where.Total.Length.min=5",
                "data.where.year=null",
            ]
        ),
    )
    assert spec.models[0].error == "cv"
    assert spec.models[1].parameters["Linf[<=3.5]"].max == 90
    assert {key: value.min for key, value in spec.data.where.items()} == {"Total.Length": 5}
