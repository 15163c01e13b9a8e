"""The manual is true: its commands and specs run, and its generated page is current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import vbfit
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """Those on the example data. Installing is checked by .ci/install-check."""
    lines = [
        line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()
    ]
    return [line for line in lines if re.match(r"(vbfit|cd) ", line) and "Exchange.zip" not in line]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_the_commands_shown_run(page, tmp_path):
    if page.name != "README.md":
        vbfit.examples(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["bash", "-e", "-o", "pipefail", "-c", "\n".join(commands(page))]
    done = subprocess.run(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_readme_shows_a_shipped_spec_and_its_real_output(tmp_path):
    assert blocks(PAGES[0], "yaml") == [(ROOT / "configs/quick.yaml").read_text()]
    (shown,) = blocks(PAGES[0], "text")
    assert run("fit", ROOT / "configs/quick.yaml", cwd=tmp_path).stdout.startswith(
        shown.removesuffix("…\n")
    )


def test_the_python_shown_runs(tmp_path, monkeypatch, capsys):
    vbfit.examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    for page in PAGES:
        for block in blocks(page, "python"):
            exec(block, {})
    assert "average" in capsys.readouterr().out


@pytest.mark.parametrize("spec", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda p: p.stem)
def test_every_shipped_spec_converges_and_reports(spec, tmp_path):
    run("fit", spec, "--out", "out", "--report", cwd=tmp_path)
    assert len(list((tmp_path / "out/figures").glob("*.png"))) >= 3


def test_the_spec_page_is_current():
    generated = runpy.run_path(str(ROOT / "docs/spec_page.py"))["page"]()
    assert (ROOT / "docs/spec.md").read_text(encoding="utf-8") == generated, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
