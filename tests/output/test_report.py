"""The report: what is on the page, and how it looks in a browser."""

import base64
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import vbfit
from tests.commands import invoke
from tests.support import LOCAL, ROOT, example, fit_one
from vbfit.output.report import contents

HOSTILE = '<script>alert(1)</script> $\\frac{$ "&'


def figures(folder):
    return {path.stem for path in (folder / "figures").glob("*.png")}


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    """A folder with a fit and each analysis of it, whose data are gone."""
    folder = tmp_path_factory.mktemp("report")
    data = example("pauly").assign(sex=lambda d: np.resize(["F", HOSTILE], len(d)))
    data.loc[0, "length"] = -1
    spec = {"data": {"length_unit": "cm"}, "models": ["vb", "pauly"]}
    spec["models"] = [{"model": name, "groups": {"by": "sex"}} for name in spec["models"]]
    spec |= LOCAL
    vbfit.profile(spec, data, parameter="NGT[F]").write(folder)
    vbfit.bootstrap(spec, data, replicates=40, seed=1).write(folder)
    vbfit.report(folder)
    return folder


def test_the_page_leads_with_the_answer_and_the_warnings(seasonal):
    page = (seasonal / "report.html").read_text()
    parts = [
        "pauly is the best of 2",
        "1 row dropped",
        ">Comparison<",
        ">Parameters<",
        ">Figures<",
        "Notes on the data",
        "To repeat",
    ]
    places = [page.index(part) for part in parts]
    assert places == sorted(places) and "vbfit bootstrap spec.yaml --replicates=40" in page


def test_each_figure_is_a_png_and_an_svg_with_units(seasonal):
    assert figures(seasonal) == {"growth", "rivals", "residuals", "profile", "bootstrap"}
    assert len(list((seasonal / "figures").glob("*.svg"))) == 5
    growth = (seasonal / "figures/growth.svg").read_text()
    assert "Length (cm)" in growth and "no growth" in growth


def test_labels_stay_text(seasonal):
    page = (seasonal / "report.html").read_text()
    images = [base64.b64decode(text).decode() for text in re.findall(r"base64,([^\"]+)", page)]
    assert "&lt;script&gt;" in page and "&lt;script&gt;" in images[0]
    assert not any("<script" in text for text in (page, *images))


@pytest.mark.parametrize("width", [1280, 360])
def test_in_a_browser_it_fits_the_screen_and_loads_nothing(seasonal, width):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=offline)
        page, requests, complaints = (
            browser.new_page(viewport={"width": width, "height": 800}),
            [],
            [],
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", complaints.append)
        page.goto((seasonal / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        page_width = page.evaluate("document.documentElement.scrollWidth")
        images = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.width])")
        browser.close()
    assert [url[:5] for url in requests if not url.startswith("data:")] == [
        "file:"
    ] and not complaints
    assert page_width <= width
    assert len(images) >= 8 and all(
        natural > 0 and shown >= 0.65 * natural for natural, shown in images
    )


def test_a_cohort_report_goes_when_its_fit_is_replaced(project, monkeypatch):
    monkeypatch.chdir(project)
    invoke("jackknife", "spec.yaml", "--report")
    folder = project / "results/spec"
    assert figures(folder) == {"environment", "cohorts", "residual-map", "residuals", "jackknife"}
    invoke("fit", "spec.yaml", "--set", "data.where.age.max=5")
    assert not (folder / "report.html").exists() and not (folder / "figures").exists()


def test_a_study_has_its_figure(tmp_path):
    vbfit.study(
        ROOT / "configs/studies/ogle.yaml", replicates=2, overrides={"study.grid": {}}
    ).write(tmp_path)
    assert "covered the truth" in vbfit.report(tmp_path).read_text() and figures(tmp_path) == {
        "study"
    }


def test_a_fit_with_no_optimum_quotes_nothing(tmp_path):
    data = example("vb").assign(length=lambda d: d.age**1.2 + 5)
    page = vbfit.report(fit_one(data, "vb").write(tmp_path)).read_text()
    assert "no estimate to quote" in page and "Some fits did not converge" in page


def many_sites(number):
    """Simulated. The last site has no asymptote, and the first has a hostile name."""
    rng = np.random.default_rng(1)
    age = np.tile(np.arange(1.0, 11), (number, 3))
    length = 500 * -np.expm1(-0.3 * age) + rng.normal(0, 10, age.shape)
    length[-1] = age[-1] ** 1.2 + 5
    names = [HOSTILE, *(f"s{site:02}" for site in range(1, number))]
    columns = {"site": np.repeat(names, 30), "age": age.ravel(), "length": length.ravel()}
    return names, vbfit.fit({"model": "vb", "by": "site"}, pd.DataFrame(columns))


def test_each_of_many_strata_has_a_line_and_a_tile(tmp_path):
    names, result = many_sites(26)
    page = vbfit.report(result.write(tmp_path)).read_text()
    assert figures(tmp_path) == {"strata", "growth", "growth-2", "residuals"}
    drawn = "".join(path.read_text() for path in tmp_path.glob("figures/growth*.svg"))
    assert all(f"site {name}" in drawn and f"<td>{name}</td>" in page for name in names[1:])
    assert "NOT converged" in drawn and "<script" not in drawn + page
    assert "No fit converged in 1: s25." in page
    linf = result.parameters.query("by_site == 's07' and parameter == 'Linf'").iloc[0]
    assert f"{linf.estimate:.4g} ({linf.se:.2g})" in page


def test_a_figure_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(contents, "MOST_TILES", 13)
    growth = next(c for c in contents.charts_of(many_sites(14)[1]) if c.name == "growth")
    assert len(growth.panels) == 13 and "Only the first 13" in growth.caption


def test_size_limits_and_a_plus_group_are_drawn_and_explained(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/1/observed", tmp_path / "observed")
    vbfit.report(folder)
    page = (folder / "report.html").read_text()
    assert "selected by size" in page and "named in ageing.reads" in page
    drawn = (folder / "figures/growth.svg").read_text()
    assert "size limit" in drawn and "plus group" in drawn
