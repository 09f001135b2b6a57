import numpy as np
import pytest
from scipy.special import softmax

import occlib as oc
from occlib.models.estimation import estimate
from occlib.selection.comparison import is_nested, mend_nesting
from tests.support import exercise_17, study

# Values from an independent implementation.
EXERCISE = [
    ({}, 8, -1411.5819, 14.577, 2839.457),
    ({"equal": ["epsilon11 = gamma11 = gamma01"]}, 6, -1415.8982, 23.209, 2843.967),
    ({"equal": ["gamma11 = gamma01"]}, 7, -1412.1616, 15.736, 2838.551),
    ({"equal": ["eta10 = eta01"]}, 7, -1414.1610, 19.735, 2842.550),
    ({"fixed": {"psi": 1}}, 7, -1450.0852, 91.583, 2914.398),
]


@pytest.mark.parametrize(("settings", "k", "loglik", "deviance", "aicc"), EXERCISE)
def test_exercise_17_models(settings, k, loglik, deviance, aicc):
    fit = estimate(oc.Habitat(**settings), exercise_17())
    assert (fit.k, fit.n) == (k, 500) and fit.loglik == pytest.approx(loglik, abs=5e-5)
    assert (fit.deviance, fit.aicc) == pytest.approx((deviance, aicc), abs=5e-4)


def test_exercise_17_first_model():
    fit = oc.Habitat().fit(exercise_17())
    values = [0.674, 0.531157, 0.638037, 0.642540, 0.800747, 0.682832, 0.512948, 0.624473]
    assert fit.estimates()["estimate"].tolist() == pytest.approx(values, abs=2e-6)
    assert -2 * fit.saturated_loglik == pytest.approx(2808.5871, abs=5e-5)
    assert fit.pearson() == pytest.approx((14.980, 16, 0.526), abs=5e-4)
    assert [fit.project(of)["estimate"][2] for of in ("occupied", "suitable")] == pytest.approx(
        [0.3314, 0.524], abs=5e-5
    )
    assert not fit.warnings


def test_weights_qaicc_and_averages_follow_their_formulas():
    fits = oc.fit_all({"free": oc.Habitat(), "tied": oc.Habitat(equal=["gamma11 = gamma01"])}, exercise_17())
    table = oc.compare(fits)
    assert list(table.index) == ["tied", "free"]
    assert table["weight"]["tied"] == pytest.approx(1 / (1 + np.exp(-0.906 / 2)), abs=1e-4)
    assert oc.compare(fits, c_hat=2)["aicc"]["free"] == pytest.approx(1411.5819 + 18 + 180 / 490, abs=1e-3)
    estimates, errors = np.array([fits[name].predict("gamma11").iloc[0, :2] for name in table.index]).T
    mean = table["weight"] @ estimates
    se = np.sqrt(table["weight"] @ (errors**2 + (estimates - mean) ** 2))
    assert oc.average(fits, "gamma11").iloc[0, :2].tolist() == pytest.approx([mean, se])


def test_averaging_models_that_vary_at_different_levels():
    fits = oc.fit_all({"plain": oc.Dynamic(), "x": oc.Dynamic("~x")}, study())
    weight = oc.compare(fits)["weight"]
    expected = (
        weight["x"] * fits["x"].predict("psi")["estimate"] + weight["plain"] * fits["plain"].values()["psi"]
    )
    assert oc.average(fits, "psi")["estimate"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.filterwarnings("ignore::occlib.BoundaryWarning")
def test_compare_refuses_different_data_but_not_a_different_order():
    surveys = exercise_17()
    habitat = oc.Habitat().fit(surveys)
    for other in (
        oc.Dynamic().fit(surveys),
        oc.Habitat().fit(surveys.replace(counts=surveys.counts[::-1]), starts=1),
    ):
        with pytest.raises(ValueError, match="different data"):
            oc.compare({"a": habitat, "b": other})
    reordered = oc.Habitat().fit(surveys.take(slice(None, None, -1)))
    assert oc.compare({"a": habitat, "b": reordered})["delta"].max() < 1e-6


@pytest.mark.parametrize(
    ("simple", "rich", "nested"),
    [
        ({}, {"psi": "~x"}, True),
        ({"psi": "~x"}, {"gamma": "~x + z"}, False),
        ({"gamma": "~x"}, {"gamma": "~species:x"}, True),
        ({"gamma": "~trend"}, {"gamma": "~season"}, True),
        ({"equal": ["pA = pB"]}, {"equal": ["rA = rBA"]}, False),
        ({"fixed": {"psiA": 0.4}}, {}, True),
        ({"equal": ["pA = pB"]}, {"fixed": {"psiA": 0.4}}, False),
        ({"timing": "previous"}, {"timing": "both"}, True),
        ({"timing": "previous"}, {"psi": "~x"}, False),
    ],
)
def test_nesting_is_recognised(simple, rich, nested):
    values, covariates = (
        dict.fromkeys(oc.TwoSpecies().parameters, 0.5),
        {"x": np.arange(30), "z": np.arange(30) % 4},
    )
    surveys = oc.TwoSpecies().simulate(values, 30, 4, 2, 0, covariates)
    assert (
        is_nested(*(estimate(oc.TwoSpecies(**settings), surveys, starts=1) for settings in (simple, rich)))
        == nested
    )


def test_a_missed_maximum_is_reported_and_mended():
    fits = oc.fit_all({"plain": oc.Dynamic(), "x": oc.Dynamic("~x")}, study())
    best = fits["x"].loglik
    fits["x"].loglik = fits["plain"].loglik - 3
    with pytest.warns(oc.NestingWarning, match="'x' fits worse than 'plain'"):
        oc.compare(fits)
    assert mend_nesting(fits)["x"].loglik == pytest.approx(best, abs=1e-6)


def test_a_c_hat_carried_by_the_fits_counts_once():
    fits = oc.fit_all({"plain": oc.Dynamic(), "x": oc.Dynamic("~x")}, study())
    wide = {name: fit.with_c_hat(2.1) for name, fit in fits.items()}
    assert oc.compare(wide).equals(oc.compare(fits, c_hat=2.1))
    for table in (oc.average(wide, "p"), oc.average(wide, "p", c_hat=2.1)):
        np.testing.assert_allclose(table, oc.average(fits, "p", c_hat=2.1))
        assert table["se"].item() == pytest.approx(2.1**0.5 * fits["x"].predict("p")["se"].item(), rel=0.01)
    with pytest.raises(oc.ModelError, match="different values of ĉ"):
        oc.compare({"plain": fits["plain"], "x": wide["x"]})


@pytest.fixture(scope="module")
def two_fits():
    models = {"plain": oc.Dynamic(epsilon="~area"), "psi": oc.Dynamic(psi="~area", epsilon="~area")}
    return oc.fit_all(models, oc.synthetic_surveys())


def test_a_coefficient_counts_as_zero_where_a_model_lacks_it(two_fits):
    weight = oc.compare(two_fits)["weight"]["psi"]
    slope, se = two_fits["psi"].summary().loc["psi: area", ["estimate", "se"]]
    mean = weight * slope
    variance = weight * (se**2 + (slope - mean) ** 2) + (1 - weight) * mean**2
    assert oc.average(two_fits, "psi: area").iloc[0, :2].tolist() == pytest.approx([mean, np.sqrt(variance)])
    with pytest.raises(oc.ModelError, match="No model has"):
        oc.average(two_fits, "psi: depth")


def test_a_ranking_by_plain_aic(two_fits):
    table = oc.compare(two_fits, criterion="aic")
    assert table["aic"].to_dict() == pytest.approx(
        {name: 2 * fit.k - 2 * fit.loglik for name, fit in two_fits.items()}
    )
    assert table["weight"].tolist() == pytest.approx(softmax(-table["aic"].to_numpy() / 2))
