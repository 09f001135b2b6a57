"""An index, a Categorical and a mask each say something, and none is ignored."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import occlib as oc
from occlib.planning.study_design import Scenario
from occlib.surveys.long import to_long
from tests.support import DYNAMIC, assert_same, study

NAMES = ["e", "a", "d", "b", "c"]
Y = np.zeros((5, 2, 1))
X = pd.Series([3.0, 1, 4, 2, 5], NAMES)
SURVEYS = oc.Surveys(Y, sites=NAMES, seasons=[2001, 2002])


@given(st.permutations(NAMES))
def test_the_order_of_a_series_or_a_table_changes_nothing(order):
    wide = pd.DataFrame({2002: X + 10, 2001: X})
    made = oc.Surveys(
        Y,
        {"x": X[order], "w": wide.loc[order]},
        (wide > 2).loc[order],
        X[order],
        sites=NAMES,
        seasons=[2001, 2002],
    )
    w = np.c_[X, X + 10]
    assert_same(
        made, SURVEYS.replace(covariates={"x": X.to_numpy(), "w": w}, suitable=w > 2, counts=X.to_numpy())
    )
    assert SURVEYS.with_covariates(X[order].to_frame("x")).covariates["x"].tolist() == X.tolist()
    assert SURVEYS.take(X[order] > 3).sites.tolist() == ["d", "c"]
    logs = oc.Dynamic().log_probabilities(SURVEYS, DYNAMIC | {"psi": X[order] / 6})
    assert (
        logs.tolist() == oc.Dynamic().log_probabilities(SURVEYS, DYNAMIC | {"psi": X.to_numpy() / 6}).tolist()
    )


def test_a_sorted_series_gives_the_same_slope():
    surveys = oc.synthetic_surveys()
    area = pd.Series(surveys.covariates["area"], surveys.sites).sort_values()
    fit = oc.Dynamic(epsilon="~area").fit(surveys.with_covariates({"area": area}))
    assert fit.summary().loc["epsilon: area", "estimate"] == pytest.approx(-1.15, abs=0.005)


@pytest.mark.parametrize("index", [[4, 2, 0, 1, 3], list("vwxyz"), list("aabcd"), [10, 20, 30, 40, 50]])
def test_an_index_that_cannot_be_matched_is_refused(index):
    with pytest.raises(oc.DataError, match=r"index of covariate 'x'.*to_numpy\(\)"):
        SURVEYS.with_covariates({"x": X.set_axis(index)})


def test_row_numbers_are_never_taken_for_site_numbers():
    with pytest.raises(oc.DataError, match="cannot be matched"):
        oc.Surveys(Y, {"x": X.reset_index(drop=True).sort_values()})
    with pytest.raises(oc.DataError, match="shape"):
        oc.Surveys(Y, {"x": pd.Series(range(6))})


def test_columns_of_the_table_that_gave_the_detections_keep_their_places():
    table = pd.DataFrame({"site": NAMES, "x": X.to_numpy()})
    assert oc.Surveys(Y, table[["x"]]).covariates["x"].tolist() == X.tolist()
    filtered, ranked = table[table["x"] > 1], table.sort_values("x")
    kept = oc.Surveys(Y[:4], filtered[["x"]])
    assert kept.covariates["x"].tolist() == [3, 4, 2, 5] and "taken in order" in kept.notes[0]
    assert oc.Surveys(Y, ranked[["x"]], sites=ranked["site"]).covariates["x"].tolist() == [1, 2, 3, 4, 5]


def test_columns_about_new_sites_are_matched_to_each_other():
    fit = oc.Dynamic(psi="~x + z").fit(study(z=np.arange(150) % 7))
    expected = fit.predict("psi", pd.DataFrame({"x": X, "z": X}))
    pd.testing.assert_frame_equal(fit.predict("psi", {"x": X, "z": X.sort_values()}), expected)
    with pytest.raises(oc.DataError, match="different indexes"):
        fit.predict("psi", {"x": X, "z": X.sort_values(), "other": range(5)})
    values = DYNAMIC | {"psi": 1.0 * (X > 3), "p": 1}
    for drawn in (
        oc.Dynamic().simulate(values, 5, 1, 1, covariates={"x": X.sort_values()}),
        Scenario(oc.Dynamic(), values, covariates={"x": X.sort_values()}).simulate(10, 1, 1),
    ):
        assert (drawn.y.ravel() == (drawn.covariates["x"] > 3)).all()
    assert oc.rules.expected_mistakes(1 * (X > 2), 1 * (X.sort_values() > 2)) == 0


def test_a_reordered_second_table_needs_a_site_column():
    rows = to_long(SURVEYS)
    with pytest.raises(oc.DataError, match="reordered"):
        oc.read_surveys(rows, covariates=pd.DataFrame({"x": X.to_numpy()}).sort_values("x"))


CATEGORIES = {
    "numbers": (pd.Categorical([10, 2, -1] * 50), ["2", "10"]),
    "ordered": (pd.Categorical(["low", "high", "mid"] * 50, ["low", "mid", "high"], True), ["mid", "high"]),
    "a baseline": (pd.Categorical(["a", "b", "c"] * 50, ["c", "unused", "a", "b"]), ["a", "b"]),
    "as pandas sorts them": (pd.Categorical(["s10", "s2", "s1"] * 50), ["s2", "s10"]),
}


@pytest.mark.parametrize(("values", "levels"), CATEGORIES.values(), ids=CATEGORIES)
def test_a_categorical_is_a_factor_in_its_own_order(values, levels):
    plain = study()
    rows = to_long(plain).assign(zone=values.repeat(12))
    for surveys in (
        plain.with_covariates({"zone": values}),
        plain.with_covariates(pd.DataFrame({"zone": values})).take(np.arange(149, 2, -1)),
        oc.read_surveys(rows),
        oc.read_surveys(to_long(plain), covariates=pd.DataFrame({"site": plain.sites, "zone": values})),
        Scenario(oc.Dynamic(), DYNAMIC, covariates={"zone": values}).simulate(200, 2, 3),
    ):
        fit = oc.Dynamic(psi="~zone").fit(surveys, starts=1)
        assert fit._design.names[1:3] == [f"psi: zone[T.{level}]" for level in levels]
        assert fit.predict("psi", {"zone": values[:3]})["estimate"].nunique() == 3


def test_a_file_that_loses_the_order_says_so(tmp_path):
    with pytest.warns(oc.ExportWarning, match="'zone' has labels in a set order"):
        oc.write_surveys(study(zone=CATEGORIES["numbers"][0]), tmp_path / "a.csv")


def test_whatever_is_masked_is_missing():
    y = np.ma.masked_equal([[[1, 9]], [[9, 0]]], 9)
    some = np.ma.array([1, 0], mask=[False, True])
    for given_y in (y, list(y), [list(site) for site in y]):
        surveys = oc.Surveys(given_y, {"x": some, "word": some.astype(str)}, some[:, None])
        assert surveys.histories() == ["1.", ".0"] and np.isnan(surveys.suitable[1, 0])
        assert [pd.isna(values).tolist() for values in surveys.covariates.values()] == [[False, True]] * 2
    with pytest.raises(oc.DataError, match="counts holds nan"):
        oc.Surveys(y, counts=some)
    with pytest.raises(oc.ModelError, match="not a probability"):
        oc.Dynamic().simulate(DYNAMIC | {"psi": some}, 2, 2, 2)


def test_counts_are_matched_to_their_histories():
    table = pd.DataFrame({"history": ["11", "10", "00"], "frequency": [5, 9, 2]})
    by_history = table.set_index("history")["frequency"].sort_values()
    assert oc.Surveys.from_histories(table["history"], by_history).counts.tolist() == [5, 9, 2]
    assert oc.Surveys.from_histories(table["history"], table["frequency"].sort_values()).counts.tolist() == [
        5,
        9,
        2,
    ]
    assert oc.Surveys.from_histories(by_history.index, by_history).counts.tolist() == [2, 5, 9]


def test_two_surveys_cut_from_a_long_table_are_paired_in_order():
    table = pd.DataFrame({"survey": [1, 2] * 4, "seen": [1, 1, 1, 0, 0, 0, 0, 0]})
    before, after = (rows["seen"] for _, rows in table.groupby("survey"))
    with pytest.warns(oc.OccupancyWarning, match="paired in the order given"):
        assert oc.rules.expected_mistakes(before, after) == oc.rules.expected_mistakes(
            [1, 1, 0, 0], [1, 0, 0, 0]
        )
    with pytest.raises(oc.DataError, match="different indexes"):
        oc.rules.expected_mistakes(before, after.sort_values())
