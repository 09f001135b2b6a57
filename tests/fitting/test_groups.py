"""Random effects of any grouping, against direct integration and against what they must reduce to."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

import occlib as oc
from occlib.fitting.bordered import Bordered
from occlib.fitting.laplace import Differences
from tests import support

TRUTH = {"psi": 0.5, "gamma": 0.2, "epsilon": 0.3, "p": 0.5}
SITES, SEASONS, VISITS = 240, 5, 3
Z = np.linspace(-7, 7, 701)
NORMAL = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def study(sds, seed=0):
    rng = np.random.default_rng(seed)
    covariates = {
        "region": np.array([f"r{site % 12}" for site in range(SITES)], object),
        "observer": rng.integers(1, 16, (SITES, SEASONS, VISITS)),
        "area": rng.normal(0, 10, SITES),
        "year": np.tile(np.arange(SEASONS) + 1, (SITES, 1)),
    }
    return oc.Dynamic().simulate(TRUTH | sds, SITES, SEASONS, VISITS, rng, covariates)


@pytest.fixture(scope="module")
def fit():
    return oc.Dynamic(gamma="~(1|region)").fit(study({"gamma: sd(region)": 1.0}))


def test_the_likelihood_is_that_of_integrating_each_region(fit):
    values, sd = fit.values(), fit.summary().loc["gamma: sd(region)", "estimate"]
    regions = pd.get_dummies(fit.surveys.covariates["region"]).to_numpy(float)
    at_nodes = [values | {"gamma": expit(logit(values["gamma"]) + sd * z)} for z in Z[::5]]
    likelihoods = np.exp([oc.Dynamic().log_probabilities(fit.surveys, one) @ regions for one in at_nodes])
    # Laplace's value is only near the integral. The next test holds it to its own formula.
    assert fit.loglik == pytest.approx(np.log(5 * NORMAL[::5] @ likelihoods).sum(), abs=0.5)
    assert fit.k == 5 and 0.5 < sd < 1.6


def test_a_slope_is_integrated_by_laplaces_formula_in_its_own_units():
    surveys = study({"epsilon: area: sd(region)": 0.1})
    fit = oc.Dynamic(epsilon="~area + (0 + area || region)").fit(surveys)
    table, total = fit.summary()["estimate"], 0.0
    sd, modes = table["epsilon: area: sd(region)"], fit.random_effects().loc["epsilon: area", "region"]
    for region, mode in modes["estimate"].items():
        own = surveys.take(surveys.covariates["region"] == region)

        def penalised(u, own=own):
            epsilon = expit(table["epsilon"] + (table["epsilon: area"] + u) * own.covariates["area"])
            return oc.Dynamic().loglik(own, fit.values() | {"epsilon": epsilon}) - (u / sd) ** 2 / 2

        best = minimize_scalar(lambda u, f=penalised: -f(u), bounds=(-1, 1), options={"xatol": 1e-8}).x
        curvature = (2 * penalised(best) - penalised(best + 1e-3) - penalised(best - 1e-3)) / 1e-6
        total += penalised(best) - np.log(curvature * sd**2) / 2
        assert mode == pytest.approx(best, abs=2e-3)
    assert fit.loglik == pytest.approx(total, abs=0.01)
    _, lower, upper = fit.profile_interval("epsilon: area: sd(region)").iloc[0]
    assert lower < sd < upper < 0.4


def test_several_groupings_are_recovered_together():
    sds = {"epsilon: sd(region)": 0.8, "epsilon: area: sd(region)": 0.08, "p: sd(observer)": 0.9}
    fit = oc.Dynamic(epsilon="~area + (1 + area || region)", p="~(1|observer)").fit(study(sds))
    for table in (fit.summary(), fit.posterior(draws=1000).summary()):
        assert all(table.loc[name, "lower"] < sd < table.loc[name, "upper"] for name, sd in sds.items())
    assert fit.random_effects().loc["p", "observer"].index.tolist() == [str(n) for n in range(1, 16)]
    assert fit.checks()["p_value"].dropna().min() > 0.001 and len(fit.outlook(runs=20)) == 3


def test_season_is_one_case():
    surveys = study({"gamma: sd(season)": 0.8})
    season, year = (oc.Dynamic(gamma=f"~(1|{by})", p=f"~(1|{by})").fit(surveys) for by in ("season", "year"))
    assert year.loglik == pytest.approx(season.loglik)
    for result in (
        lambda fit: fit.random_effects(),
        lambda fit: fit.project(ahead=2),
        lambda fit: fit.forecast(ahead=2),
        lambda fit: fit.outlook(runs=50),
        lambda fit: oc.cross_validate({"only": fit}, hold_out="last season", starts=1)["log_score"],
    ):
        np.testing.assert_allclose(result(year), result(season), atol=1e-5)


def test_a_known_level_has_its_own_rate_and_a_new_one_is_averaged_over(fit):
    table, own = fit.summary()["estimate"], fit.random_effects().loc["gamma", "region"]["estimate"]
    averaged = NORMAL @ expit(table["gamma"] + table["gamma: sd(region)"] * Z)
    predicted = fit.predict("gamma", {"region": ["r3", "elsewhere", None]})["estimate"]
    np.testing.assert_allclose(predicted, [expit(table["gamma"] + own["r3"]), averaged, np.nan], atol=1e-4)
    assert fit.predict("gamma")["estimate"].item() == pytest.approx(expit(table["gamma"]))
    assert oc.average({"only": fit}, "gamma", {"region": "r3"})["estimate"].item() == pytest.approx(
        predicted[0]
    )


def test_a_site_keeps_its_region_in_the_seasons_to_come(fit):
    values, own = fit.values(), fit.random_effects().loc["gamma", "region"]["estimate"]

    def after(psi, deviation, steps):
        for _ in range(steps):
            psi = psi * (1 - values["epsilon"]) + (1 - psi) * expit(logit(values["gamma"]) + deviation)
        return psi

    new = fit.forecast({"region": ["r3", "elsewhere"]}, ahead=2)["estimate"].xs(7, level="season")
    averaged = NORMAL @ after(values["psi"], fit.summary().loc["gamma: sd(region)", "estimate"] * Z, 6)
    np.testing.assert_allclose(new, [after(values["psi"], own["r3"], 6), averaged], atol=2e-4)
    deviations = own[fit.surveys.covariates["region"]].to_numpy()
    surveyed = fit.forecast(ahead=2)["estimate"].unstack()
    np.testing.assert_allclose(surveyed[7], after(surveyed[5], deviations, 2))
    assert fit.project()["estimate"][5] == pytest.approx(after(values["psi"], deviations, 4).mean())
    assert fit.outlook(2, runs=400)["estimate"][7] == pytest.approx(surveyed[7].mean(), abs=0.01)


def test_a_simulation_draws_each_region_afresh(fit):
    def by_region(surveys):
        return pd.Series(surveys.seen()[:, 1:].mean(axis=(1, 2))).groupby(surveys.covariates["region"]).mean()

    studies = [by_region(fit.simulate(seed)) for seed in range(20)]
    assert abs(np.mean([one.corr(by_region(fit.surveys)) for one in studies])) < 0.25
    assert np.mean([one.std() for one in studies]) > 1.5 * by_region(study({})).std()


@pytest.mark.parametrize("model", [oc.TwoSpecies(), oc.Habitat(), oc.MultiState()], ids=repr)
def test_any_model_takes_a_grouping_in_its_first_season(model):
    covariates = {"region": np.arange(200) % 10}
    values = dict.fromkeys(model.parameters, 0.5) | {"psi: sd(region)": 1.5}
    surveys = model.simulate(values, 200, 3, 3, covariates=covariates)
    fit = model.with_formulas({"psi": "~(1|region)"}).fit(surveys, starts=2)
    assert fit.summary().loc["psi: sd(region)", "estimate"] > 0.5
    assert fit.forecast({"region": [0, 99]}).notna().all(axis=None) and fit.simulate().n_sites == 200


def test_a_covariate_called_site_is_a_grouping_like_any_other(fit):
    surveys = fit.surveys.with_covariates({"Site": fit.surveys.covariates["region"]})
    assert oc.Dynamic(gamma="~(1|Site)").fit(surveys).loglik == pytest.approx(fit.loglik)
    assert oc.Dynamic(p="~(1|Site)").fit(fit.surveys, warn=False)._design.names[-1] == "p: sd(site)"


@pytest.mark.parametrize(
    ("formulas", "advice"),
    [
        ({"gamma": "~(1 + area | region)"}, r"double bar, \(1 \+ area \|\| region\)"),
        ({"gamma": "~(1|valley)"}, "'valley', which is not in the surveys"),
        ({"gamma": "~(1|observer)"}, "changes from visit to visit"),
        ({"gamma": "~(region || year)"}, "single column"),
    ],
)
def test_what_cannot_be_fitted_says_why(fit, formulas, advice):
    with pytest.raises(oc.ModelError, match=advice):
        oc.Dynamic(**formulas).fit(fit.surveys)


def test_a_gap_in_a_grouping_can_be_resolved(fit):
    regions = np.where(np.arange(SITES) == 0, None, fit.surveys.covariates["region"])
    surveys = fit.surveys.with_covariates({"region": regions})
    with pytest.raises(oc.GapError, match="'region'"):
        fit.model.fit(surveys)
    assert oc.resolve_gaps(surveys, fit.model, "drop").n_sites == SITES - 1


def two_kinds():
    surveys = support.study(seasons=1, g=np.arange(150) % 10, h=np.where(np.arange(150) % 4, "dry", "wet"))
    return surveys.with_covariates({"wet": 1 * (surveys.covariates["h"] == "wet")})


@pytest.mark.parametrize(
    "term", ["(0 + x | g)", "(x - 1 || g)", "(x - 1 | g)", "(-1 + x | g)", "(x + 0 | g)"]
)
def test_a_slope_alone_has_no_correlation_however_it_is_written(term):
    ours, expected = (oc.Dynamic(psi=f"~x + {text}") for text in (term, "(0 + x || g)"))
    assert ours._effects == expected._effects and [effect.slope for effect in ours._effects] == ["x"]


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("(1 + h || g)", r"depend on which is the baseline.*I\(1 \*"),
        ("(0 + h || g)", "depend on which is the baseline"),
        ("(1 + C(wet) || g)", "depend on which is the baseline"),
        ("(0 + x + wet | g)", "double bar"),
        ("(1|g:h)", r"Add one called g_h.*write \(1\|g_h\)"),
        ("(1|g/h)", r"write \(1\|g\) \+ \(1\|g_h\)"),
        ("(1|species)", "oc.Community"),
    ],
)
def test_what_is_not_lme4s_model_is_refused_with_what_to_write(term, advice):
    with pytest.raises(oc.ModelError, match=advice):
        oc.Dynamic(psi=f"~{term}").fit(two_kinds())


def test_the_remedy_for_a_slope_on_labels_works():
    fits = [
        oc.Dynamic(p=f"~(1 + {x} || g)").fit(two_kinds(), warn=False) for x in ("I(1 * (h == 'wet'))", "wet")
    ]
    assert fits[0].loglik == pytest.approx(fits[1].loglik)


def test_stepping_in_all_the_groups_at_once_gives_the_derivatives_of_each():
    surveys = support.study(90, g=np.arange(90) % 9)
    fit = oc.Dynamic(psi="~(1|g)", epsilon="~(1 + x || g) + (1|season)", p="~(1|kind)").fit(
        surveys, warn=False
    )
    effects, rng = fit._design.effects, np.random.default_rng(0)
    theta, variances = rng.normal(0, 0.3, fit._design.size), rng.random(len(effects.own))
    together = Differences(fit._likelihood, theta, np.arange(len(fit._design.gram)))

    steps = 0.01 * np.eye(len(theta))[effects.own]
    at, above, below = (fit._likelihood.unpenalised(theta + sign * steps)[1] for sign in (0, 1, -1))
    assert effects.independent.shape == (9, 3)
    np.testing.assert_allclose(together.hessian[effects.own], (below - above) / 0.02, atol=2e-3)
    np.testing.assert_allclose(
        together.of_the_diagonal(variances), variances @ (2 * at - above - below) / 1e-4, atol=5e-3
    )


@given(st.integers(0, 5), st.integers(1, 3), st.integers(0, 4), st.integers(0, 999))
def test_a_bordered_factor_is_a_dense_one(groups, width, border, seed):
    rng, size = np.random.default_rng(seed), groups * width + border
    grouped = rng.permutation(size)[: groups * width].reshape(groups, width)
    matrix, rest = np.zeros((size, size)), np.setdiff1d(np.arange(size), grouped)
    for own in [*grouped, []]:
        places = np.append(own, rest).astype(int)
        rows = rng.normal(size=(4, len(places)))
        matrix[np.ix_(places, places)] += rows.T @ rows
    scale, vector = rng.random(size) * (rng.random(size) < 0.8), rng.normal(size=size)
    factor, dense = (
        Bordered(matrix, grouped, scale, np.ones(size)),
        np.eye(size) + np.outer(scale, scale) * matrix,
    )
    covariance = np.outer(scale, scale) * np.linalg.inv(dense)
    assert factor.half_log_det == pytest.approx(np.linalg.slogdet(dense)[1] / 2)
    np.testing.assert_allclose(factor.root @ factor.root.T, covariance, atol=1e-10)
    np.testing.assert_allclose(factor.solved(vector), covariance @ vector, atol=1e-10)
