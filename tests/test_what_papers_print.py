"""Trends by group, stated priors, averaged coefficients, plain AIC and neighbours by distance."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax

import occlib as oc

SURVEYS = oc.synthetic_surveys()
AREA = SURVEYS.covariates["area"]
MODELS = {"plain": oc.Dynamic(epsilon="~area"), "psi": oc.Dynamic(psi="~area", epsilon="~area")}


@pytest.fixture(scope="module")
def fits():
    return oc.fit_all(MODELS, SURVEYS.with_covariates({"size": np.where(AREA > 3, "large", "small")}))


def test_a_trend_for_each_level_is_the_mean_of_its_own_sites(fits):
    fit = fits["plain"]
    table, states = fit.trend(by="size", runs=200), fit.occupancy()["occupied"].unstack()
    np.testing.assert_allclose(
        table["estimate"].unstack(), states.groupby(fit.surveys.covariates["size"]).mean()
    )
    assert table.index.names == ["size", "season"] and (table["upper"] > table["lower"]).all()
    with pytest.raises(oc.ModelError, match="one value for each site"):
        fit.trend(by="valley")


def test_a_stated_prior_gives_the_posterior_of_a_grid():
    x = np.linspace(0, 20, 30)
    found = np.random.default_rng(0).random(30) < expit(-1 + 0.1 * x)
    fit = oc.Dynamic(psi="~x", fixed={"p": 1}).fit(oc.Surveys(found[:, None, None], {"x": x}))
    table = fit.posterior(prior={"psi": (1, 0.5), "psi: x": (-0.1, 0.05)}).summary()
    a, b = np.meshgrid(np.linspace(-3, 4, 200), np.linspace(-0.4, 0.3, 200))
    chance = expit(a[..., None] + b[..., None] * x)
    weights = softmax(
        np.log(np.where(found, chance, 1 - chance)).sum(-1)
        - ((a - 1) / 0.5) ** 2 / 2
        - ((b + 0.1) / 0.05) ** 2 / 2
    )
    means = np.array([(weights * v).sum() for v in (a, b)])
    spreads = np.sqrt([(weights * v**2).sum() for v in (a, b)] - means**2)
    assert (abs(table["estimate"] - means) < 0.1 * spreads).all() and table["se"].tolist() == pytest.approx(
        spreads, rel=0.08
    )
    assert not fit.posterior().summary().equals(table)


@pytest.mark.parametrize("prior", [{"psi: depth": (0, 1)}, {"psi": (0, -1)}, {"psi": 3}, [0, 1]], ids=str)
def test_a_slip_in_a_prior_is_named(fits, prior):
    with pytest.raises(oc.ModelError, match="prior"):
        fits["plain"].posterior(prior=prior)


def test_a_coefficient_counts_as_zero_where_a_model_lacks_it(fits):
    weight = oc.compare(fits)["weight"]["psi"]
    slope, se = fits["psi"].summary().loc["psi: area", ["estimate", "se"]]
    mean = weight * slope
    variance = weight * (se**2 + (slope - mean) ** 2) + (1 - weight) * mean**2
    assert oc.average(fits, "psi: area").iloc[0, :2].tolist() == pytest.approx([mean, np.sqrt(variance)])
    with pytest.raises(oc.ModelError, match="No model has"):
        oc.average(fits, "psi: depth")


def test_a_ranking_by_plain_aic(fits):
    table = oc.compare(fits, criterion="aic")
    assert table["aic"].to_dict() == pytest.approx(
        {name: 2 * fit.k - 2 * fit.loglik for name, fit in fits.items()}
    )
    assert table["weight"].tolist() == pytest.approx(softmax(-table["aic"].to_numpy() / 2))


@pytest.mark.parametrize("reach", [100, None])
def test_straight_distances_give_the_fit_that_coordinates_give(reach):
    places = np.column_stack([SURVEYS.covariates[name] for name in "xy"])
    shuffled = pd.DataFrame(cdist(places, places), SURVEYS.sites, SURVEYS.sites).sample(
        frac=1, random_state=0
    )
    ways = oc.Neighbours("x", "y", reach), oc.Neighbours(distances=shuffled, reach=reach)
    by_place, by_distance = (
        oc.Dynamic(gamma="~neighbours").fit(SURVEYS, neighbours=way, warn=False) for way in ways
    )
    assert by_distance.loglik == pytest.approx(by_place.loglik, abs=0.02)
    np.testing.assert_allclose(
        by_distance.project(ahead=1)["estimate"], by_place.project(ahead=1)["estimate"], atol=0.005
    )


def test_colonists_cross_only_where_there_is_a_way():
    downstream = [[0, np.nan, np.inf], [10, 0, np.nan], [30, 20, 0]]
    landscape = oc.Neighbours(distances=downstream).landscape({}, pd.RangeIndex(3))
    assert landscape.connectivity(np.ones(3), 10) == pytest.approx([0, np.exp(-1), np.exp(-3) + np.exp(-2)])
    with pytest.raises(oc.DataError, match="3, 3.*100 sites"):
        oc.Dynamic(gamma="~neighbours").fit(SURVEYS, neighbours=oc.Neighbours(distances=downstream))
