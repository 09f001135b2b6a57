import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import occlib as oc
from tests.support import assert_same, study, with_gaps


@pytest.mark.parametrize("kind", ["csv", "pao", "inp"])
@given(
    model=st.sampled_from([oc.Dynamic(), oc.Habitat(), oc.TwoSpecies()]),
    seed=st.integers(0, 999),
    seasons=st.integers(2, 3),
)
def test_written_files_read_back_equal(tmp_path_factory, kind, model, seed, seasons):
    rng = np.random.default_rng(seed)
    surveys = with_gaps(model.simulate(dict.fromkeys(model.parameters, 0.5), 4, seasons, 2, rng), 0.3, rng)
    covariates = {
        "Elev (m)": rng.normal(size=4),
        "rain": rng.normal(size=(4, seasons)),
        "wind": rng.normal(size=(4, seasons, 2)),
    }
    years = list(range(2001, 2001 + seasons))
    surveys = surveys.replace(
        covariates=covariates,
        counts=rng.integers(1, 3, 4),
        sites=["007", "<b>x", "=1+1", "é, 2"],
        seasons=years,
    )
    options = {} if kind == "csv" else {"n_species": model.n_species}
    if kind == "inp":
        surveys = surveys.replace(covariates={"Elev (m)": covariates["Elev (m)"]}, suitable=None)
        options |= {"seasons": years, "covariate_names": ["Elev (m)"]}
    path = tmp_path_factory.getbasetemp() / f"written.{kind}"
    oc.write_surveys(surveys, path, overwrite=True)
    assert_same(oc.read_surveys(path, **options), surveys)


def test_nothing_is_overwritten_or_lost_silently(tmp_path):
    surveys = study(wind=np.arange(1800).reshape(150, 4, 3))
    with pytest.warns(oc.ExportWarning) as caught:
        oc.write_surveys(surveys, tmp_path / "a.inp")
    assert "'wind'" in str(caught[0].message) and "'kind'" in str(caught[1].message)
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(oc.DataError, match="overwrite=True"):
        oc.write_surveys(surveys, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["a.pao", "a.inp"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_indicator_takes_no_other_columns_name(tmp_path, name, order):
    covariates = {"h": ["a", "b", "b_c"], "h_b": [7, 8, 9], "H_B_": [4, 5, 6], "h_b_c": [1, 2, 3]}
    surveys = oc.Surveys(np.ones((3, 1, 2)), dict(list(covariates.items())[::order]))
    with pytest.warns(oc.ExportWarning):
        oc.write_surveys(surveys, tmp_path / name)
    columns = sorted(
        values.tolist() for values in oc.read_surveys(tmp_path / name, seasons=1).covariates.values()
    )
    assert columns == [[0, 0, 1], [0, 1, 0], [1, 2, 3], [4, 5, 6], [7, 8, 9]]
