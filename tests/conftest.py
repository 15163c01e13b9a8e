import compileall
import sys

import pytest
from hypothesis import settings

from tests.support import ROOT, example
from vbfit.cli.garbage import postpone_collecting, resume_collecting
from vbfit.models.family import DECLARED
from vbfit.models.registry import added_families

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """As pip would. Where Python may not cache bytecode, each command would compile it anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "vbfit", quiet=2)
    sys.dont_write_bytecode = False  # So that pytest keeps the assertions that it has rewritten.
    postpone_collecting()


def pytest_collection_finish():
    resume_collecting()


@pytest.fixture
def survey():
    """Six years of six ages, simulated from the cohort model."""
    return example("cohort")


@pytest.fixture
def project(tmp_path, survey):
    """A folder with that survey and a spec for it."""
    survey.to_csv(tmp_path / "survey.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        "data: {path: survey.csv}\n"
        "models:\n"
        "  - {name: constant, model: cohort}\n"
        "  - {name: yearly, model: cohort, environment: yearly}\n"
    )
    return tmp_path


@pytest.fixture
def undrawn(monkeypatch):
    """The charts are worked out, but drawing them would take most of the time."""
    for module in ("drawing", "sheets"):
        monkeypatch.setattr(
            f"vbfit.output.report.{module}.rendered",
            lambda panels, unit, formats: [b""] * len(formats),
        )


@pytest.fixture(autouse=True)
def forget_added_models():
    """A curve that one test declares must not be known to the next."""
    yield
    for family in added_families():
        del DECLARED[family.name]
