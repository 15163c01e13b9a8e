import sys

from hypothesis import given
from hypothesis import strategies as st

from tests.support import overrides_of, remedies
from vbfit.remedies import offer, quoted, setting

TEXT = st.text(st.characters(max_codepoint=0x2FFF, exclude_categories=["Cs"]), max_size=12)


@given(st.one_of(TEXT, st.sampled_from(["null", "1.50", "1e3", "-", "007", "a: b", "#N", "L'an"])))
def test_any_text_survives_the_shell_and_yaml(text):
    (remedy,) = remedies(offer("Try this.", setting("data.missing", [text])))
    assert [str(each) for each in overrides_of(remedy)["data.missing"]] == [text]


def test_windows_gets_the_quotes_that_its_shells_know(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert setting("data.columns.age", "Age 2") == '--set "data.columns.age=Age 2"'
    assert setting("data.where.age", {"min": 1}) == '--set "data.where.age={min: 1}"'
    assert quoted(r"C:\my fish\a.csv") == r'"C:\my fish\a.csv"'
