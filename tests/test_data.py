"""Column roles, filters, strata, and the rows that cannot be used."""

import numpy as np
import pytest

import vbfit
from tests.support import assert_same_estimates, fit_one


def test_usual_names_are_recognised_and_reported(survey):
    result = fit_one(survey.set_axis(["YEAR", "OtoAge", "Length (mm)"], axis=1), "cohort")
    assert "length from 'Length (mm)'" in result.notes[0]
    assert result.data["units"]["length"] == "mm"
    assert_same_estimates(result, fit_one(survey, "cohort"))


def test_two_candidates_for_a_role_must_be_settled(survey):
    both = survey.rename(columns={"length": "TL"}).assign(fl=1.0)
    with pytest.raises(vbfit.InputError, match="could be the length: TL, fl"):
        fit_one(both, "cohort")
    assert fit_one(both, "cohort", {"data": {"columns": {"length": "TL"}}}).converged


def test_where_takes_values_lists_and_ranges(survey):
    data = survey.assign(
        sex=np.resize(["F", "M", "U"], len(survey)), quarter=np.resize([1, 3], len(survey))
    )
    where = {"sex": ["f", "M"], "quarter": 3, "age": {"max": 4}, "year": {"min": 2001}}
    kept = data.query("sex != 'U' and quarter == 3 and age <= 4 and year >= 2001")
    assert_same_estimates(
        fit_one(data, "cohort", {"data": {"where": where}}), fit_one(kept, "cohort")
    )


def test_a_filter_that_keeps_nothing_shows_what_there_is(survey):
    with pytest.raises(vbfit.InputError, match=r"keeps no row.*holds F"):
        fit_one(survey.assign(sex="F"), "cohort", {"data": {"where": {"sex": "female"}}})


def test_strata_are_fitted_apart_and_a_thin_one_is_marked(survey):
    data = survey.assign(area=np.resize(["north", "south"], len(survey)))
    data.loc[:2, "area"] = "east"
    result = fit_one(data, "cohort", {"by": ["area"]})
    assert result.comparison.columns[0] == "by_area"
    assert result.comparison.converged.tolist() == [False, True, True]
    assert "cohort (area east) could not be fitted" in result.warnings[0]
    assert (
        result.comparison.loglik[1] == fit_one(data[data.area == "north"], "cohort").fits[0].loglik
    )


def test_unusable_rows_are_flagged_with_their_lines(survey, tmp_path):
    data = survey.assign(sex=None, count=1)
    data.loc[0, "length"], data.loc[3, "length"], data.loc[4, "age"], data.loc[5, "count"] = (
        np.nan,
        0,
        -1,
        0,
    )
    data.to_csv(tmp_path / "fish.csv", index=False)
    result = fit_one(tmp_path / "fish.csv", "cohort")
    assert result.flagged[["line", "reason"]].values.tolist() == [
        [2, "dropped: blank length"],
        [5, "dropped: zero or negative length"],
        [6, "dropped: negative age"],
        [7, "dropped: zero or negative count"],
    ]
    assert result.comparison.n.item() == len(survey) - 4
    assert len(result.warnings) == 4


def test_text_in_a_number_column_names_line_column_and_remedy(survey, tmp_path):
    data = survey.astype({"length": object})
    data.loc[10, "length"] = "lost"
    data.to_csv(tmp_path / "fish.csv", index=False)
    with pytest.raises(
        vbfit.InputError, match=r"fish.csv, line 12, column 'length': 'lost'.*data.missing"
    ):
        fit_one(tmp_path / "fish.csv", "cohort")
    assert (
        fit_one(tmp_path / "fish.csv", "cohort", {"data": {"missing": "lost"}}).flagged.line.item()
        == 12
    )


def test_fractional_counts_are_not_taken_for_fish(survey):
    with pytest.raises(vbfit.InputError, match=r"1\.5 is not a whole number.*weights"):
        fit_one(survey.assign(count=1.5), "cohort")


def test_the_callers_frame_is_left_alone(survey):
    before = survey.copy()
    fit_one(survey, "cohort").to_json()
    assert survey.equals(before)
