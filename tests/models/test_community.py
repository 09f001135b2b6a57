"""Communities, against lme4, JAGS, direct integration and simulated truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, log_expit, softmax
from scipy.stats import norm

import occlib as oc
from occlib.plots import community as pictures
from tests.support import field_data

SURVEYS = oc.synthetic_community()
MODEL = oc.Community(oc.Dynamic(psi="~area"))


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(SURVEYS, draws=300, warn=False)


def test_the_george_reserve_agrees_with_lme4():
    surveys = oc.read_surveys(field_data("george_reserve/ponds_1996_2010.csv"), species="all")
    fit = oc.Community(oc.Dynamic(fixed={"p": 1})).fit(surveys, draws=50)
    assert (fit.k, -2 * fit.loglik) == pytest.approx((6, 3379.764), abs=0.05)
    assert fit.summary()["mle"].tolist() == pytest.approx(
        [-1.141, -1.831, -0.767, 1.257, 0.943, 0.673], abs=0.005
    )
    table = fit.richness()
    assert table["lower"].tolist() == pytest.approx(table["seen"].tolist()) == table["upper"].tolist()


def test_finnmark_agrees_with_jags():
    surveys = oc.read_surveys(field_data("finnmark/surveys.csv"), species="all")
    area = surveys.covariates["area"]
    surveys = surveys.with_covariates({"area": (area - area.mean()) / area.std(ddof=1)})
    with pytest.warns(oc.BoundaryWarning, match="epsilon: area: sd"):
        fit = oc.Community(oc.Dynamic(psi="~area", epsilon="~area")).fit(surveys)
    assert (fit.k, -2 * fit.loglik) == pytest.approx((12, 5522.55), abs=0.5)
    table = fit.richness()
    assert table["estimate"].tolist() == pytest.approx([6.83, 7.72, 8.39, 8.40], abs=0.25)
    assert ((table["upper"] - table["lower"]) / [1.41, 1.46, 1.35, 1.62]).between(0.7, 1.3).all()
    assert table["seen"].tolist() == pytest.approx([5.35, 5.32, 6.11, 5.70], abs=0.005)
    medians_and_sds = {
        "Brambling": ([-1.96, -2.67, -1.80, -1.73, 0.64, -0.38], [0.92, 1.13, 1.17, 0.48, 0.66, 0.44]),
        "Bluethroat": ([-0.64, -0.14, -1.51, -0.56, -0.59, -0.47], [0.43, 0.41, 0.57, 0.18, 0.43, 0.41]),
    }
    names = ["psi", "gamma", "epsilon", "p", "psi: area", "epsilon: area"]
    for species, (medians, sds) in medians_and_sds.items():
        assert (abs(fit.by_species().loc[species, "estimate"][names] - medians) / sds < 0.75).all()
    assert fit.summary().loc["epsilon: area: sd(species)", "upper"] > 0.5


def test_the_likelihood_and_the_posterior_agree_with_direct_integration():
    """With only psi free, each species is a line integral, and the posterior of its mean and sd is a grid."""
    found, sites, p = np.array([1, 2, 1, 9, 15, 6]), 30, 0.6
    y = (np.arange(sites)[:, None] < found)[:, None, None, :]
    fit = oc.Community(oc.Dynamic(fixed={"p": p})).fit(oc.Surveys(y), draws=4000)
    z = np.linspace(-6, 6, 121)

    def terms(mean, sd):
        psi = expit(mean[..., None, None] + sd[..., None, None] * z[:, None])
        return psi, (psi * p) ** found * (1 - psi * p) ** (sites - found) * softmax(-(z**2) / 2)[:, None]

    # Laplace's value is only near the integral, but the draws are of the exact posterior.
    assert fit.loglik == pytest.approx(
        np.log(terms(*fit.summary()["mle"].to_numpy())[1].sum(axis=0)).sum(), abs=0.5
    )
    mean, sd = np.meshgrid(np.linspace(-6, 4, 60), np.linspace(0.05, 8, 80))
    psi, joint = terms(mean, sd)
    log_prior = log_expit(mean) + log_expit(-mean) + norm.logpdf(sd, 0, 2)
    posterior = softmax(np.log(joint.sum(axis=2)).sum(axis=2) + log_prior)
    spreads = [np.sqrt((posterior * v**2).sum() - (posterior * v).sum() ** 2) for v in (mean, sd)]
    assert fit.summary()["se"].tolist() == pytest.approx(spreads, rel=0.1)
    missed = (joint * psi * (1 - p) / (1 - psi * p)).sum(axis=2) / joint.sum(axis=2)
    expected = (found + (sites - found) * np.tensordot(posterior, missed, 2)).sum() / sites
    assert fit.richness()["estimate"].item() == pytest.approx(expected, abs=0.04)


def test_the_gradient_is_that_of_the_likelihood(fit):
    phi = fit._hierarchy.start
    numeric = approx_fprime(phi, lambda at: fit._marginal(at[None])[0][0], 1e-3)
    assert fit._marginal(phi[None])[1][0] == pytest.approx(numeric, abs=0.1)


def test_no_result_depends_on_an_origin_or_a_unit(fit):
    other = MODEL.fit(
        SURVEYS.with_covariates({"area": 5000 + 100 * SURVEYS.covariates["area"]}), draws=300, warn=False
    )
    ours, theirs = fit.summary()["estimate"], other.summary()["estimate"]
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-3)
    for name, unit in {"psi: area": 100, "psi: area: sd(species)": 100, "psi: sd(species)": 1}.items():
        assert theirs[name] * unit == pytest.approx(ours[name], abs=0.01)


def test_a_species_seen_once_borrows_from_the_rest():
    y = SURVEYS.y.copy()
    y[..., 0] = 0
    y[3, 1, 1, 0] = 1
    rare = MODEL.fit(SURVEYS.replace(y=y), draws=300, warn=False)["species 1"]
    assert rare.summary()["se"].between(0.1, 2).all() and rare.trend(runs=100)["lower"][2] >= 1 / 40
    assert rare.predict("psi", {"area": 2})["estimate"].item() < 0.3


def test_richness_by_site_is_never_below_what_was_seen_and_averages_to_the_season(fit):
    sites = fit.richness(by="site")
    assert (sites["lower"] >= sites["seen"]).all() and sites.index.names == ["site", "season"]
    np.testing.assert_allclose(sites["estimate"].groupby("season").mean(), fit.richness()["estimate"])
    np.testing.assert_allclose(
        fit.trend()["estimate"].groupby("season").sum(), fit.richness()["estimate"], atol=0.1
    )


@pytest.mark.parametrize(
    "model",
    [
        oc.MultiState(),
        oc.FalsePositives(),
        oc.Dynamic(p="~(1|site)"),
        oc.Dynamic(gamma="~(1|season)"),
        oc.Mixture(oc.Dynamic(), "p"),
    ],
    ids=repr,
)
def test_any_model_of_one_species_will_do(model):
    rng, records = np.random.default_rng(0), []
    sds = {effect.name: 1.0 for effect in model._effects}
    for _ in range(6):
        values = {name: expit(rng.normal(0, 0.4)) for name in model.parameters} | {"f": 0.05} | sds
        records.append(model.simulate({n: values[n] for n in (*model.parameters, *sds)}, 50, 4, 4, rng).y)
    surveys = oc.Surveys(np.stack(records, axis=-1), n_outcomes=model.n_outcomes)
    fit = oc.Community(model).fit(surveys, draws=40, warn=False)
    table = fit.summary()
    assert np.isfinite(table).all(axis=None) and fit["A"].trend(runs=20).notna().all(axis=None)
    assert all(0.4 < table.loc[name, "estimate"] < 1.6 for name in sds) and len(fit.richness()) == 4


def test_a_shared_habitat_counts_once():
    """Its records factor out of the likelihood, so their part must be what it is for one species."""
    suitable = np.random.default_rng(0).random((40, 4)) < 0.8
    surveys = SURVEYS.replace(y=SURVEYS.y * suitable[..., None, None], suitable=suitable)
    fit = oc.Community(oc.Habitat()).fit(surveys, draws=600, warn=False)
    alone = oc.Habitat().fit(surveys.replace(y=surveys.y[..., 0], species=None), warn=False).summary()
    assert "xi: sd(species)" not in fit.summary().index
    assert fit.summary().loc["eta10", "mle"] == pytest.approx(alone.loc["eta10", "estimate"], abs=0.01)
    assert fit.summary().loc["eta10", "se"] == pytest.approx(alone.loc["eta10", "se"], rel=0.35)


def test_communities_can_be_ranked_shown_drawn_and_pickled(fit):
    fits = oc.fit_all({"plain": oc.Community(oc.Dynamic()), "area": MODEL}, SURVEYS)
    assert oc.compare(fits).index.tolist() == ["area", "plain"] and "12 species" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())
    drawn = pictures.responses(fit, "psi: area").axes[0].lines[-1].get_xdata()
    assert list(drawn) == sorted(fit.by_species().xs("psi: area", level=1)["estimate"])
    assert list(pictures.richness(fit).axes[0].lines[0].get_ydata()) == fit.richness()["estimate"].tolist()


def test_what_makes_no_sense_for_a_community_says_so(fit):
    for call, advice in {
        lambda: fit.checks(): "one species alone",
        lambda: fit.forecast(): r"fit\['species 1'\].forecast",
        lambda: fit["dodo"]: "no species 'dodo'",
        lambda: fit.richness(by="visit"): "by is 'visit'",
        lambda: oc.Community(oc.TwoSpecies()): "one species",
        lambda: MODEL.fit(oc.synthetic_surveys()): 'species="all"',
        lambda: oc.select(MODEL, SURVEYS): "oc.compare",
        lambda: oc.cross_validate({"one": fit}): "is a community",
        lambda: oc.Dynamic().fit(SURVEYS): "oc.Community",
        lambda: oc.Community(oc.Dynamic(fixed={"p": 1})).fit(SURVEYS): "impossible",
    }.items():
        with pytest.raises(oc.InputError, match=advice):
            call()


@pytest.mark.parametrize("layout", ["columns", "rows", "rows of those found", "runs"])
def test_every_species_is_read_from_any_layout(layout):
    y, names = SURVEYS.y[:8, :2, :, :3], ["coot", "rail", "teal"]
    index = pd.MultiIndex.from_product(
        [range(1, 9), [2020, 2021], [1, 2, 3]], names=["site", "year", "visit"]
    )
    table = pd.DataFrame(y.reshape(-1, 3), index, names)
    if layout == "columns":
        table = table.reset_index().assign(
            fish=lambda rows: rows["site"] % 2, day=lambda rows: 100 + rows["visit"]
        )
    elif layout == "runs":
        table = table.unstack(["year", "visit"])
        table = table.set_axis([f"{name}{year}_{visit}" for name, year, visit in table], axis=1).reset_index()
    else:
        table = table.rename_axis(columns="species").stack().rename("detected").reset_index()
    if layout == "rows of those found":
        table, y = table.query("detected == 1"), np.where(y.any(axis=3, keepdims=True), y, np.nan)
    surveys = oc.read_surveys(table, species="all")
    assert list(surveys.species) == names
    np.testing.assert_array_equal(surveys.y, y[surveys.sites - 1])


def test_counts_among_the_species_are_asked_about_and_never_left_as_covariates():
    table = pd.DataFrame(
        {"site": list("AABBCC"), "visit": [1, 2] * 3, "coot": [0, 4, 0, 0, 0, 1], "rail": [1, 0, 0, 0, 0, 0]}
    )
    with pytest.raises(oc.AmbiguityError, match="counts_as_presence"):
        oc.read_surveys(table, species="all")
    assert oc.read_surveys(table, species="all", counts_as_presence=True).species == ("coot", "rail")


def test_every_species_is_read_from_timed_records():
    seen = pd.DataFrame({"site": list("AAB"), "time": "2021-05-02 09:00", "species": ["fox", "NONE", "hare"]})
    effort = pd.DataFrame({"site": list("AB"), "start": "2021-05-01", "end": "2021-05-07"})
    surveys = oc.read_records(seen, effort, species="all")
    assert surveys.species == ("fox", "hare") and surveys.histories() == ["10", "01"]


def test_species_that_were_never_found_change_nothing(fit):
    names = [*SURVEYS.species, "dodo", "moa"]
    padded = SURVEYS.replace(y=np.concatenate([SURVEYS.y, 0 * SURVEYS.y[..., :2]], axis=3), species=names)
    again = MODEL.fit(padded, draws=300, warn=False)
    pd.testing.assert_frame_equal(again.richness(), fit.richness())
    assert "never found, and are left out of the community: 'dodo', 'moa'" in repr(again)
    with pytest.raises(oc.DataError, match="two species or more, but 'dodo', 'moa' were never found"):
        MODEL.fit(padded.replace(y=padded.y[..., -3:], species=names[-3:]))


@pytest.mark.parametrize(
    ("model", "surveys"),
    [
        (oc.Dynamic(), SURVEYS.replace(y=SURVEYS.y[:, :1, :1], seasons=None, visits=None)),
        (oc.Dynamic(psi="~area + twice"), SURVEYS.with_covariates({"twice": 2 * SURVEYS.covariates["area"]})),
    ],
    ids=["one visit", "a covariate twice"],
)
def test_what_one_species_cannot_identify_a_community_cannot(model, surveys):
    def doubts(fit):
        return [str(warning) for warning in fit.warnings if isinstance(warning, oc.IdentifiabilityWarning)]

    commonest = surveys.y.sum(axis=(0, 1, 2)).argmax()
    alone = model.fit(surveys.replace(y=surveys.y[..., commonest], species=None), warn=False)
    together = oc.Community(model).fit(surveys, draws=100, warn=False)
    assert doubts(together) == doubts(alone) != []
    table = together.summary()
    assert table["estimate"].between(table["lower"], table["upper"], inclusive="neither").all()


def test_a_sound_community_gets_no_such_doubt(fit):
    assert not any(isinstance(warning, oc.IdentifiabilityWarning) for warning in fit.warnings)
