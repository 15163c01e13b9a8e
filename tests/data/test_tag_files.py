"""Tag files as people keep them. The fish are simulated."""

import numpy as np
import pandas as pd
import pytest

import vbfit
from tests.support import example, fit_one, loglik, overrides_of, remedies

FABENS = {"model": "fabens"}


@pytest.fixture(scope="module")
def tags():
    fish = example("fabens").head(60).round(1)
    days = (fish.liberty * 365.25).round() + np.arange(60)
    released = pd.Timestamp("2001-01-01") + pd.to_timedelta(7 * np.arange(60), "D")
    recaptured = released + pd.to_timedelta(days, "D")
    return fish.assign(liberty=days / 365.25, days=days, released=released, recaptured=recaptured)


@pytest.fixture(scope="module")
def plain(tags):
    return tags[["release_length", "recapture_length", "liberty"]]


def lengths(tags, first="release_length", last="recapture_length"):
    return pd.DataFrame({first: tags.release_length, last: tags.recapture_length})


def assert_read_as(frame, plain, tmp_path, **data):
    frame.to_csv(tmp_path / "tags.csv", index=False)
    result = vbfit.fit(FABENS | {"tags": {"path": str(tmp_path / "tags.csv"), **data}})
    assert loglik(result) == pytest.approx(loglik(vbfit.fit(FABENS, plain)), abs=1e-7)
    assert result.increments.liberty.tolist() == pytest.approx(plain.liberty.tolist())
    return result


@pytest.mark.parametrize(
    "headers",
    [
        ("L1", "L2", "dt"),
        ("Lm", "Lr", "deltat"),
        ("Length at release (cm)", "Length at recapture (cm)", "Years at liberty"),
        ("TagLength", "RecapLength", "time_at_large"),
    ],
)
def test_usual_headers(plain, headers, tmp_path):
    assert not assert_read_as(plain.set_axis(headers, axis=1), plain, tmp_path).warnings


@pytest.mark.parametrize("header", ["days_at_liberty", "DAL", "liberty (days)", "days"])
def test_liberty_in_days(tags, plain, header, tmp_path):
    assert_read_as(lengths(tags).assign(**{header: tags.days}), plain, tmp_path)


def test_days_under_a_bare_header_are_never_taken_as_years(tags, plain):
    in_days = plain.assign(liberty=tags.days)
    with pytest.raises(vbfit.InputError, match="long for years") as error:
        vbfit.fit(FABENS, in_days)
    mended = vbfit.fit(FABENS, in_days, overrides=overrides_of(remedies(error.value)[0]))
    assert mended.increments.liberty.tolist() == pytest.approx(plain.liberty.tolist())


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"])
def test_dates_in_any_spelling(tags, plain, form, tmp_path):
    dates = {"date_tagged": tags.released, "date_recaptured": tags.recaptured}
    written = {name: each.dt.strftime(form) for name, each in dates.items()}
    assert_read_as(lengths(tags).assign(**written), plain, tmp_path)


def test_decimal_years(tags, plain, tmp_path):
    assert_read_as(lengths(tags).assign(T1=2001.5, T2=2001.5 + tags.liberty), plain, tmp_path)


def test_unusable_rows_are_flagged_and_zero_liberty_and_shrinkage_are_kept(plain):
    odd = pd.DataFrame([[30, 31, -0.1], [30, None, 1], [30, 33, None], [30, 30.2, 0], [48, 47, 1]])
    result = vbfit.fit(FABENS, pd.concat([plain, odd.set_axis(plain.columns, axis=1)]))
    assert result.comparison.n.item() == 62 and len(result.flagged) == 3
    assert "dropped: negative liberty" in set(result.flagged.reason)


def test_short_liberty_is_reported(plain):
    result = vbfit.fit(FABENS | {"tags": {"min_liberty": 1}}, plain)
    short = (plain.liberty < 1).sum()
    assert len(result.flagged) == short == 60 - result.comparison.n.item()
    assert f"{short} rows dropped" in result.warnings[0]


def test_exchanged_lengths_are_refused_with_a_remedy(tags, plain):
    swapped = lengths(tags, "L2", "L1").assign(liberty=tags.liberty)
    with pytest.raises(vbfit.InputError, match="shrank") as error:
        vbfit.fit(FABENS, swapped)
    mended = vbfit.fit(FABENS, swapped, overrides=overrides_of(remedies(error.value)[0]))
    assert loglik(mended) == pytest.approx(loglik(vbfit.fit(FABENS, plain)))


def test_a_second_recapture_may_start_at_the_release_or_at_the_first_recapture(plain):
    def with_second(row):
        rows = pd.DataFrame([[30, 38, 1], row], columns=plain.columns).assign(id="twice")
        return fit_one(pd.concat([plain.assign(id=np.arange(60)), rows]), "vb")

    from_release, chained = with_second([30, 47, 3]), with_second([38, 47, 2])
    assert from_release.comparison.n.item() == chained.comparison.n.item() == 123
    assert loglik(from_release) == pytest.approx(loglik(chained))


def test_two_files_in_two_units_are_refused(plain, tmp_path):
    plain.to_csv(tmp_path / "tags.csv", index=False)
    ages = example("vb").assign(length=lambda fish: 10 * fish.length)
    with pytest.raises(vbfit.InputError, match="Convert the lengths"):
        vbfit.fit({"model": "vb", "tags": str(tmp_path / "tags.csv")}, ages)


def test_a_problem_in_the_tag_file_names_its_own_keys_and_rows(plain, tmp_path):
    path = tmp_path / "tags.csv"
    plain.assign(liberty=plain.liberty * 365).to_csv(path, index=False)
    with pytest.raises(vbfit.InputError, match=r"--set tags\.liberty_unit=day"):
        vbfit.fit({"model": "vb", "tags": str(path)}, example("vb"))
    plain.assign(liberty=plain.liberty.mask(plain.index == 4, -1)).to_csv(path, index=False)
    result = vbfit.fit(FABENS | {"tags": str(path)}, example("vb"))
    assert result.flagged[["line", "from_file"]].values.tolist() == [[6, "tags.csv"]]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"model": "vb", "data": {"min_liberty": 1}}, "is for recaptures"),
        ({"model": "gompertz", "tags": {}}, "No model uses `tags`"),
        (FABENS, "release_length"),
        ({"model": {"model": "vb", "random": ["Linf"]}}, "id"),
    ],
)
def test_keys_for_tags_are_not_ignored_on_aged_fish(spec, message):
    with pytest.raises(vbfit.InputError, match=message):
        vbfit.fit(spec, example("vb"))
