"""The manual is true: its commands and specs run, and its generated page is current."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import vbfit
from tests.commands import invoke
from tests.support import ROOT, fit_one, loglik, row, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs/architecture.md"
SEXES = ROOT / "sample_data/sexes.csv"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """Those on the example data. Installing is checked by .ci/install-check."""
    lines = [
        line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()
    ]
    return [line for line in lines if re.match(r"(vbfit|cd) ", line) and "Exchange.zip" not in line]


def assert_has_figures(folder):
    assert len(list(folder.glob("figures/*.png"))) >= 3


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_the_commands_shown_run(page, tmp_path, monkeypatch):
    """In this process, which is far quicker, unless they need a shell."""
    if page.name != "README.md":
        vbfit.examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for line in " && ".join(each.partition(" #")[0] for each in commands(page)).split(" && "):
        program, *arguments = shlex.split(line)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif re.search(r"[|<>$*]", line):
            subprocess.run(["bash", "-o", "pipefail", "-c", line], check=True)
        else:
            invoke(*arguments)
        if arguments[:1] == ["fit"] and "--report" in arguments:
            assert_has_figures(Path("results", Path(arguments[1]).stem))


def test_the_readme_shows_a_shipped_spec_and_its_real_output(tmp_path):
    assert blocks(PAGES[0], "yaml") == [(ROOT / "configs/quick.yaml").read_text()]
    (shown,) = blocks(PAGES[0], "text")
    assert run("fit", ROOT / "configs/quick.yaml", cwd=tmp_path).stdout.startswith(
        shown.removesuffix("…\n")
    )


def test_the_tutorial_quotes_what_the_fit_gives():
    page = ROOT / "docs/tutorial.md"
    text = " ".join(page.read_text(encoding="utf-8").replace("\n>", "").split())
    assert blocks(page, "yaml")[0] in (ROOT / "configs/sexes.yaml").read_text()
    result = vbfit.fit(ROOT / "configs/sexes.yaml")
    assert f"lowest AIC at {result.comparison.aic.min():,.2f}" in text
    for name, digits in {"Linf": 0, "K": 3}.items():
        for sex in "FM":
            found = row(result, name, fit="vb_shared_t0", group=sex)
            assert f"of {found.estimate:.{digits}f} " in text
            assert f"{found.lower:.{digits}f} to {found.upper:.{digits}f})" in text


def test_the_python_shown_runs(tmp_path, monkeypatch, capsys):
    vbfit.examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    for page in PAGES:
        script = {"__name__": "__main__"}
        for block in blocks(page, "python"):
            exec(block, script)
    assert "average" in capsys.readouterr().out


def test_the_recipe_for_a_curve_makes_a_plug_in(tmp_path):
    """The package is laid out as pip leaves it; test_own_curves.py installs one with pip."""
    (tmp_path / "my_curves.py").write_text(blocks(ARCHITECTURE, "python")[0], encoding="utf-8")
    project = tomllib.loads(blocks(ARCHITECTURE, "toml")[0])["project"]
    ((group, entries),) = project["entry-points"].items()
    installed = tmp_path / "my_curves-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in entries.items()]
    (installed / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]))
    assert "Lmax" in run("fit", SEXES, "--model", "saturating", cwd=tmp_path).stdout


def test_the_recipe_for_a_model_gives_all_that_it_promises(tmp_path):
    exec(blocks(ARCHITECTURE, "python")[1], {"__name__": "recipe"})
    fish = pd.read_csv(SEXES)

    def by_hand(values):
        Linf, K, t0, spread = values
        z = (fish.length - Linf * (1 - np.exp(-K * (fish.age - t0)))).to_numpy() / spread
        return np.sum(z + 2 * np.log1p(np.exp(-z)) + np.log(spread))

    best = minimize(by_hand, [570, 0.26, -0.6, 20], method="Nelder-Mead")
    spec = {"model": "heavy-tails", "seed": 1}
    result = vbfit.profile(spec, fish, parameter="K")
    assert loglik(result) == pytest.approx(-best.fun, abs=1e-4)
    assert result.parameters.estimate.tolist() == pytest.approx(best.x, rel=1e-3)
    rate = row(result, "K")
    assert row(result, "K", "profile_summary").upper == pytest.approx(rate.upper, rel=0.01)
    resampled = vbfit.bootstrap(spec, fish, replicates=20, method="parametric")
    assert row(resampled, "K", "bootstrap_summary").se == pytest.approx(rate.se, rel=0.5)
    assert row(fit_one(fish, "heavy-tails", parameters={"t0": {"fixed": 0}}), "t0").estimate == 0
    assert "spread" in vbfit.report(result.write(tmp_path)).read_text("utf-8")


SHOWN = {line for page in PAGES for line in commands(page)}
OTHER_SPECS = [
    spec
    for spec in sorted((ROOT / "configs").glob("*.yaml"))
    if f"vbfit fit configs/{spec.name} --report" not in SHOWN
]


@pytest.mark.parametrize("spec", OTHER_SPECS, ids=lambda p: p.stem)
def test_every_shipped_spec_converges_and_reports(spec, tmp_path):
    """But for those on which test_the_commands_shown_run makes the same check."""
    invoke("fit", spec, "--out", tmp_path / "out", "--report")
    assert_has_figures(tmp_path / "out")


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
