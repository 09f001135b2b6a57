import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import expit

import occlib as oc
from occlib.engine import neighbours
from occlib.models.estimation import estimate
from tests import oracle

NEAR = oc.Neighbours("x", "y", reach=1.0)
MODEL = oc.Dynamic(gamma="~neighbours")
TRUTH = {"psi": 0.3, "gamma": lambda near: expit(-3 + 1.5 * near), "epsilon": 0.35, "p": 0.5}


def places(sites, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, np.sqrt(2 * sites), (2, sites))
    return {"x": x, "y": y}


def study(sites=400, seasons=8, truth=TRUTH, seed=0):
    return oc.Dynamic().simulate(truth, sites, seasons, 3, seed, places(sites), NEAR)


def dense(surveys, reach=1.0):
    return squareform(np.exp(-pdist(np.column_stack([surveys.covariates[name] for name in "xy"])) / reach))


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(study(), neighbours=NEAR)


@settings(max_examples=15)
@given(sites=st.integers(2, 900), reach=st.floats(0.05, 50), kept=st.sampled_from([0, 10**8]))
def test_connectivity_in_blocks_is_the_plain_sum(sites, reach, kept):
    rng = np.random.default_rng(sites)
    xy, weights, occupied = rng.uniform(0, 40, (sites, 2)), rng.random(sites), rng.random((2, sites))
    landscape, expected = (
        neighbours.Landscape(xy, weights),
        occupied * weights @ squareform(np.exp(-pdist(xy) / reach)),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "MOST_KEPT", kept)
        for _ in range(2):
            np.testing.assert_allclose(
                landscape.connectivity(occupied, reach), expected, rtol=1e-4, atol=1e-4
            )


def test_degrees_are_measured_in_metres_in_either_order():
    # At 60 degrees north, a degree of longitude is half of the 111.195 km of one of latitude.
    covariates = {"Lat_dd": [60, 60, 61], "Lon_dd": [10, 11, 10]}
    for names in (("Lon_dd", "Lat_dd"), ("Lat_dd", "Lon_dd")):
        landscape = oc.Neighbours(*names)._landscape(covariates, pd.RangeIndex(3))
        distances = -1e5 * np.log(landscape.connectivity(np.array([1.0, 0, 0]), 1e5)[1:])
        assert distances == pytest.approx([55_597, 111_195], rel=1e-4)


def test_in_a_census_it_is_the_exact_likelihood():
    surveys = study(150, truth=TRUTH | {"p": 1})
    census = oc.Dynamic(gamma="~neighbours", epsilon="~neighbours", fixed={"p": 1})
    by_hand = census.fit(surveys.with_covariates({"neighbours": dense(surveys) @ surveys.y[:, :, 0]}))
    np.testing.assert_allclose(census.fit(surveys, neighbours=NEAR).summary(), by_hand.summary(), atol=1e-3)


def test_settled_connectivity_comes_from_the_records_so_far_and_counts_unsurveyed_sites():
    y = study(120, 4).y.copy()
    y[0] = y[1, 1] = np.nan
    fit = MODEL.fit(oc.Surveys(y, places(120)), neighbours=NEAR)
    values, chances = fit.values(), np.empty((120, 4))
    for site in range(120):
        before = values["psi"]
        for season in range(4):
            present, absent = (
                np.prod([oracle.coin(values["p"] * z, seen) for seen in y[site, season]]) for z in (1, 0)
            )
            now = chances[site, season] = before * present / (before * present + (1 - before) * absent)
            before = now * (1 - values["epsilon"]) + (1 - now) * values["gamma"][site, min(season, 2)]
    assert fit.n == 119 and chances[0].min() > 0.01
    np.testing.assert_allclose(fit.surveys.variables["neighbours"], dense(fit.surveys) @ chances, atol=0.01)


def test_the_slope_and_the_reach_are_recovered(fit):
    slope = fit.summary().loc["gamma: neighbours"]
    assert fit.k == 5 and abs(slope["estimate"] - 1.5) < 3 * slope["se"] < 0.6
    free = MODEL.fit(study(), neighbours=oc.Neighbours("x", "y"))
    reach = free.profile_interval("reach", level=0.999).loc["reach"]
    assert free.k == 6 and free.loglik > fit.loglik - 0.2 and reach["lower"] < 1 < reach["upper"] < 3
    assert free.aic == pytest.approx(12 - 2 * free.loglik)
    assert free.summary().loc["gamma: neighbours", "se"] > 1.5 * slope["se"]
    assert pickle.loads(pickle.dumps(free)).reach == free.reach


def test_simulated_sites_move_as_the_joint_chain_says():
    covariates, start = {"x": [0, 1, 3.0], "y": [0, 0, 0.0]}, np.array([1.0, 0, 0])
    kernel = squareform(np.exp(-pdist(np.c_[covariates["x"]])))
    states = np.array(list(product((0, 1), repeat=3)))
    stay = np.where(states, 0.65, expit(-1 + 4 * states @ kernel))
    step = np.array([[np.where(then, now, 1 - now).prod() for then in states] for now in stay])
    exact = (states == start).all(axis=1) @ np.linalg.matrix_power(step, 3) @ states
    copies = {"x": (100 * np.arange(3000)[:, None] + covariates["x"]).ravel(), "y": np.zeros(9000)}
    values = {
        "psi": np.tile(start, 3000),
        "gamma": lambda near: expit(-1 + 4 * near),
        "epsilon": 0.35,
        "p": 1,
    }
    last = oc.Dynamic().simulate(values, 9000, 4, 1, 0, copies, NEAR).y[:, -1, 0]
    assert last.reshape(-1, 3).mean(axis=0) == pytest.approx(exact, abs=0.03)


def test_forecasts_feel_the_neighbours_forecasts(fit):
    chances = fit.forecast(ahead=2)["estimate"].unstack().to_numpy()
    for now, then in (chances.T[-3:-1], chances.T[-2:]):
        values = fit.values({"neighbours": dense(fit.surveys) @ now})
        assert then == pytest.approx(now * (1 - values["epsilon"]) + (1 - now) * values["gamma"], abs=1e-4)


def test_the_projection_is_near_the_mean_of_simulated_studies(fit):
    found = 1 - (1 - fit.values()["p"]) ** 3
    simulated = np.mean([fit.simulate(seed).naive_occupancy()["A"] for seed in range(40)], axis=0) / found
    assert fit.project()["estimate"].to_numpy() == pytest.approx(simulated, abs=0.04)


def test_new_rows_are_never_one_anothers_neighbours(fit):
    """Or a finer grid over the same landscape would hold more of the species."""
    grid = pd.DataFrame({name: fit.surveys.covariates[name] for name in "xy"})
    for call in (fit.project, fit.forecast):
        with pytest.raises(
            oc.ModelError, match="known only for the sites in the surveys. Give new_data a column"
        ):
            call(new_data=grid)
    values = fit.values({"neighbours": 0.7})
    expected = values["psi"] * (1 - values["epsilon"]) + (1 - values["psi"]) * values["gamma"]
    for rows in (grid, grid[:5]):
        assert fit.project(new_data=rows.assign(neighbours=0.7))["estimate"].iloc[1] == pytest.approx(
            expected
        )


def test_a_posterior_is_refused_if_the_reach_is_in_doubt(fit):
    unsure = oc.Dynamic(gamma="~neighbours").fit(fit.surveys, neighbours=oc.Neighbours("x", "y"), warn=False)
    with pytest.raises(oc.ModelError, match="estimated reach.*fit.summary"):
        unsure.posterior()
    assert unsure.trend(runs=50)["estimate"].to_numpy() == pytest.approx(
        fit.trend(runs=50)["estimate"], abs=0.01
    )


def test_what_cannot_honour_the_dependence_says_so(fit):
    with pytest.warns(oc.DependenceWarning, match="each site alone"):
        fit.goodness_of_fit(3)
    with pytest.warns(oc.DependenceWarning, match="flatter"):
        oc.cross_validate({"near": fit, "plain": oc.Dynamic().fit(study())}, starts=1)
    with pytest.warns(oc.FormulaWarning, match="No formula names"):
        oc.Dynamic().fit(study(), neighbours=NEAR)


def test_checks_ask_for_neighbours_and_select_finds_them(fit):
    assert "oc.Neighbours" in oc.Dynamic().fit(study()).checks().loc["space", "advice"]
    assert fit.checks().loc["space", "p_value"] > 0.01
    found = oc.select(oc.Dynamic(), study(), terms=["neighbours"], neighbours=NEAR)
    assert found.chosen == "gamma ~ neighbours" and found.best.loglik == pytest.approx(fit.loglik, abs=0.05)
    posterior = fit.posterior().summary().loc["gamma: neighbours", "estimate"]
    assert posterior == pytest.approx(fit.summary().loc["gamma: neighbours", "estimate"], abs=0.1)


@pytest.mark.parametrize(
    "model", [oc.Habitat(), oc.TwoSpecies(), oc.TwoSpeciesHabitat(), oc.Mixture(oc.Dynamic(), "p")], ids=repr
)
def test_a_weighted_rescue_effect_is_found_in_every_model(model):
    covariates = places(500) | {"area": np.random.default_rng(1).uniform(0, 2, 500)}
    near, term = oc.Neighbours("x", "y", 1.0, weight="area"), "neighbours" + "_B" * (model.n_species == 2)
    values = dict.fromkeys(model.parameters, 0.7) | dict.fromkeys(model.families["gamma"], 0.25)
    values |= dict.fromkeys(
        model.families["epsilon"], lambda *connectivities: expit(1 - 1.5 * connectivities[-1])
    )
    values |= {name: 0.15 for name in ("eta10",) if name in values}
    surveys = model.simulate(values, 500, 6, 3, 0, covariates, near)
    fit = estimate(model.with_formulas({"epsilon": f"~{term}"}).with_neighbours(near), surveys, starts=1)
    slope = fit.summary().loc[f"epsilon: {term}"]
    assert abs(slope["estimate"] + 1.5) < 3 * slope["se"] < 0.7
    assert fit.forecast(ahead=1)["estimate"].between(0, 1).all()


def changed(**covariates):
    return study(6, 3).replace(sites=list("ABCDEF")).with_covariates(covariates)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: MODEL.fit(changed(x=[0, 1, np.nan, 3, 4, 5]), neighbours=NEAR), "'x', which site 'C' lacks"),
        (lambda: MODEL.fit(changed(x=[0, 1, 2, "?", 4, 5]), neighbours=NEAR), "site 'D' lacks"),
        (lambda: MODEL.fit(changed(), neighbours=oc.Neighbours("east", "y")), "'east', which is not among"),
        (lambda: MODEL.fit(changed(x=np.ones((6, 3))), neighbours=NEAR), "one value of 'x' a site"),
        (
            lambda: MODEL.fit(changed(w=[1, -1, 1, 1, 1, 1]), neighbours=oc.Neighbours("x", "y", 1, "w")),
            "site 'B'",
        ),
        (
            lambda: MODEL.fit(
                changed(lon=np.ones(6), lat=np.arange(6) * 20), neighbours=oc.Neighbours("lon", "lat")
            ),
            "'F'",
        ),
        (
            lambda: MODEL.fit(changed().replace(counts=[1, 1, 1, 1, 2, 1]), neighbours=NEAR),
            "Site 'E' has a count",
        ),
        (lambda: MODEL.fit(changed(neighbours=np.ones(6)), neighbours=NEAR), "Rename it"),
        (lambda: MODEL.fit(changed(), neighbours=("x", "y")), "Give oc.Neighbours"),
        (lambda: oc.Dynamic(psi="~neighbours").fit(changed(), neighbours=NEAR), "rate of change"),
        (lambda: MODEL.fit(study(6, 1), neighbours=NEAR), "between seasons"),
        (lambda: oc.Neighbours("x", "y", reach=0), "above zero"),
        (lambda: oc.Dynamic().simulate(TRUTH, 6, 2, 2), "needs neighbours="),
    ],
)
def test_bad_input_gets_an_error_that_names_the_place(action, message):
    with pytest.raises(oc.InputError, match=message):
        action()


@pytest.mark.parametrize("reach", [100, None])
def test_straight_distances_give_the_fit_that_coordinates_give(reach):
    surveys = oc.synthetic_surveys()
    points = np.column_stack([surveys.covariates[name] for name in "xy"])
    shuffled = pd.DataFrame(cdist(points, points), surveys.sites, surveys.sites).sample(
        frac=1, random_state=0
    )
    ways = oc.Neighbours("x", "y", reach), oc.Neighbours(distances=shuffled, reach=reach)
    by_place, by_distance = (
        oc.Dynamic(gamma="~neighbours").fit(surveys, neighbours=way, warn=False) for way in ways
    )
    assert by_distance.loglik == pytest.approx(by_place.loglik, abs=0.02)
    np.testing.assert_allclose(
        by_distance.project(ahead=1)["estimate"], by_place.project(ahead=1)["estimate"], atol=0.005
    )


def test_colonists_cross_only_where_there_is_a_way():
    downstream = [[0, np.nan, np.inf], [10, 0, np.nan], [30, 20, 0]]
    landscape = oc.Neighbours(distances=downstream)._landscape({}, pd.RangeIndex(3))
    assert landscape.connectivity(np.ones(3), 10) == pytest.approx([0, np.exp(-1), np.exp(-3) + np.exp(-2)])
    with pytest.raises(oc.DataError, match="3, 3.*100 sites"):
        oc.Dynamic(gamma="~neighbours").fit(
            oc.synthetic_surveys(), neighbours=oc.Neighbours(distances=downstream)
        )
