"""A damaged result.json is refused as damaged, or is harmless. It never gives a traceback."""

import json
import random
import shutil

import pytest

import vbfit
from tests.support import ROOT
from vbfit.output.report import page

STORED = ROOT / "tests/stored/1"
DELETED = object()
DAMAGE = [DELETED, None, "text", 7, [], {}, ["text"]]
TRIES = 50

pytestmark = pytest.mark.usefixtures("undrawn")


def places(content, path=()):
    """The path to every key, and to the first item of every list."""
    keys = list(content) if isinstance(content, dict) else []
    if isinstance(content, list) and content:
        keys = [0]
    for key in keys:
        yield (*path, key)
        yield from places(content[key], (*path, key))


def damage(folder, original, path, value):
    section = document = json.loads(original)
    for key in path[:-1]:
        section = section[key]
    if value is DELETED:
        del section[path[-1]]
    else:
        section[path[-1]] = value
    (folder / "result.json").write_text(json.dumps(document))


def refusals(folder):
    """What each use of the folder says. Anything but an InputError fails the test."""
    try:
        result = vbfit.load(folder)
    except vbfit.InputError as error:
        assert "damaged" in str(error) or "later vbfit" in str(error)
        return [str(error)]
    found = []
    for use in (
        lambda: vbfit.predict(result, ages=[2]),
        lambda: vbfit.export(result, "ss3", length_unit="cm"),
        lambda: vbfit.export(result, "lowestoft", quantity="mass"),
        lambda: vbfit.simulate(result),
        lambda: page.report_files(result),
    ):
        try:
            use()
        except vbfit.InputError as error:
            found.append(str(error))
    return found


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("data", "units"), DELETED),
        (("data", "units", "age"), DELETED),
        (("data",), []),
        (("fits",), []),
        (("fits", 0, "state"), DELETED),
        (("fits", 0, "state", "theta", 0), DELETED),
        (("fits", 0, "state", "theta", 0), None),
        (("tables", "parameters", 0, "estimate"), "text"),
        (("analyses", "bootstrap", "settings", "unit"), DELETED),
        (("columns", "comparison"), DELETED),
    ],
)
def test_damage_is_named_on_opening(tmp_path, path, value):
    damage(tmp_path, (STORED / "curves/result.json").read_bytes(), path, value)
    with pytest.raises(vbfit.InputError, match=r"result\.json is damaged"):
        vbfit.load(tmp_path)


@pytest.mark.parametrize("name", ["cohort", "study"])
def test_no_damage_gives_a_traceback_or_blocks_the_next_run(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / "o")
    original = (folder / "result.json").read_bytes()
    sound = vbfit.load(STORED / name)
    cases = [(path, value) for path in places(json.loads(original)) for value in DAMAGE]
    refused = 0
    for path, value in random.Random(1).sample(cases, TRIES):
        damage(folder, original, path, value)
        refused += any("damaged" in message for message in refusals(folder))
    assert refused > TRIES / 3
    assert set(vbfit.load(sound.write(folder)).tables) == set(sound.tables)
