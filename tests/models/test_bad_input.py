"""Mistakes in a model or a setting get a clear error, and odd but legal input gets the right answer."""

import numpy as np
import pandas as pd
import pytest

import occlib as oc
from occlib.tools.running import notebooks, settings
from occlib.workbook.report.analysis import Analysis

SURVEYS = oc.synthetic_surveys()


@pytest.fixture(scope="module")
def fit():
    return oc.Dynamic(psi="~area", epsilon="~area").fit(SURVEYS)


def test_a_formula_for_no_family_is_refused():
    with pytest.raises(oc.ModelError, match="'eps', which is no family"):
        oc.Dynamic().with_formulas({"eps": "~area"})


@pytest.mark.parametrize(
    ("model", "name", "advice"),
    [
        (oc.Habitat, "epsilon11", "write epsilon="),
        (oc.MultiState, "p1", "write p="),
        (oc.Dynamic, "eps", "'epsilon'"),
    ],
)
def test_an_unknown_argument_says_what_to_write(model, name, advice):
    with pytest.raises(oc.ModelError, match=advice):
        model(**{name: "~area"})


def test_a_slope_for_each_species_needs_to_know_the_species():
    class Pair(oc.TwoSpecies):
        species_of = oc.Model.species_of

    values = dict.fromkeys(Pair().parameters, 0.5)
    surveys = Pair().simulate(values, 30, 2, 2, covariates={"x": np.arange(30.0)})
    with pytest.raises(oc.ModelError, match="species_of"):
        Pair(gamma="~species:x").fit(surveys)


def test_a_family_belongs_to_one_table():
    class Shared(oc.Dynamic):
        initial = {"empty": "(1-psi)", "occupied": "psi"}
        detection = {("empty", "0"): "1", ("occupied", "0"): "(1-psi)", ("occupied", "1"): "psi"}

    with pytest.raises(oc.ModelError, match="'psi' in both initial and detection"):
        Shared()


@pytest.mark.parametrize("name", ["Intercept", "I", "C", "scale", "np"])
def test_a_covariate_may_share_its_name_with_a_function(name):
    formula = "~{0} + I({0}**2) + scale(np.abs(area), center=False):C({0} > 2)"
    surveys = SURVEYS.with_covariates({name: SURVEYS.covariates["area"], "x": SURVEYS.covariates["area"]})
    odd, plain = (oc.Dynamic(epsilon=formula.format(own)).fit(surveys, starts=1) for own in (name, "x"))
    assert odd.loglik == pytest.approx(plain.loglik) and f"epsilon: {name}" in odd.summary().index


def test_a_whole_number_may_be_written_with_a_point(fit):
    pd.testing.assert_frame_equal(fit.outlook(ahead=2.0, runs=5), fit.outlook(ahead=2, runs=5))


def test_a_gap_in_new_data_blanks_its_own_row_alone(fit):
    grid = pd.DataFrame({"area": [1.5, np.nan, 3]})
    fits = {"area": fit, "plain": oc.Dynamic(epsilon="~area").fit(SURVEYS)}
    for table_of in (
        lambda rows: fit.predict("psi", rows),
        fit.forecast,
        lambda rows: oc.average(fits, "psi", rows),
    ):
        table = table_of(grid)
        assert table.loc[1].isna().all(axis=None)
        np.testing.assert_allclose(table.drop(1), table_of(grid.dropna()))
    with pytest.warns(oc.GapWarning, match="leave out 1 of the 3 rows"):
        np.testing.assert_allclose(fit.project(new_data=grid), fit.project(new_data=grid.dropna()))
    with pytest.raises(oc.DataError, match="Give a number"):
        fit.predict("psi", {"area": [1, "large"]})


@pytest.mark.parametrize(
    "setting",
    [
        {"seed": -1},
        {"seed": "x"},
        {"n": "x"},
        {"n": -3},
        {"terms": 5},
        {"ahead": "x"},
        {"candidates": 2},
        {"data": 7},
    ],
)
def test_a_mistake_in_a_setting_of_the_report_is_named(setting):
    with pytest.raises(oc.InputError, match=f"^{next(iter(setting))} is "):
        Analysis(setting)


def test_a_file_whose_name_starts_with_a_tilde_is_no_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~$surveys.xlsx").write_bytes(b"lock")
    assert notebooks._anchored("data", "~$surveys.xlsx") == str(tmp_path / "~$surveys.xlsx")
    assert '"name": "~$surveys.xlsx"' in settings.as_text("04", {"data": "~$surveys.xlsx"}, tmp_path)
