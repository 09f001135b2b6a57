import numpy as np
import pytest
from scipy import signal, stats
from scipy.optimize import approx_fprime
from scipy.special import expit, softmax

import occlib as oc
from occlib.inference.posterior import convergence, draws
from occlib.models.estimation import estimate
from tests import oracle
from tests.support import Swap, seen_once, study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::occlib.ConvergenceWarning")
BINOMIAL = oc.Dynamic(fixed={"p": 1})
LEVELS = [0.5, 0.025, 0.975]


def assert_quantiles(row, cdf):
    """With 4,000 draws, a median's level is good to about 0.01 and a limit's to 0.004."""
    levels = [cdf(row[name]) for name in ("estimate", "lower", "upper")]
    assert (np.abs(np.subtract(levels, LEVELS)) < [0.035, 0.013, 0.013]).all()


@pytest.mark.parametrize(("successes", "c_hat"), [(0, 1), (7, 1), (20, 1), (8, 4)])
def test_a_flat_prior_gives_the_beta_distribution(successes, c_hat):
    fit = estimate(BINOMIAL, seen_once(successes, 20)).with_c_hat(c_hat)
    exact = stats.beta(successes / c_hat + 1, (20 - successes) / c_hat + 1)
    assert_quantiles(fit.posterior().predict("psi").iloc[0], exact.cdf)
    assert np.mean([values["psi"] for values in fit.posterior().draws(4000)]) == pytest.approx(
        exact.mean(), abs=0.01
    )


def test_occupancy_and_detection_match_a_grid():
    counts = {(0, 0): 17, (0, 1): 6, (1, 0): 6, (1, 1): 1}
    surveys = oc.Surveys(np.array(list(counts))[:, None], counts=list(counts.values()))
    psi, p = np.meshgrid(*[np.arange(0.00125, 1, 0.0025)] * 2)
    mass = np.prod([oracle.dynamic([y], {"psi": psi, "p": p}) ** n for y, n in counts.items()], axis=0)
    sampled = estimate(oc.Dynamic(), surveys).posterior()
    product = sampled.derive(lambda v: v["psi"] * v["p"])
    for table, grid in ((sampled.predict("psi"), psi), (sampled.predict("p"), p), (product, psi * p)):
        assert_quantiles(table.iloc[0], lambda value, grid=grid: mass[grid <= value].sum() / mass.sum())


@pytest.mark.parametrize("x", [np.arange(16.0) * 100, np.repeat([0.0, 1], 8)], ids=["number", "two levels"])
def test_a_slope_has_the_prior_that_the_docs_state(x):
    surveys = seen_once(8, 16, x=x)  # perfectly separated, so only the prior keeps the slope finite
    unit = x.std() if len(set(x)) > 2 else 1
    intercept, slope = np.meshgrid(np.linspace(-8, 8, 300), np.linspace(-12, 4, 1500))
    chance = expit(intercept[..., None] + slope[..., None] * (x - x.mean()) / unit)
    mass = np.where(surveys.y[:, 0, 0], chance, 1 - chance).prod(axis=-1)
    mass *= stats.logistic.pdf(intercept) * stats.norm.pdf(slope, scale=2)
    row = estimate(oc.Dynamic("~x", fixed={"p": 1}), surveys).posterior().summary().loc["psi: x"]
    assert_quantiles(row, lambda value: mass[slope <= value * unit].sum() / mass.sum())


def test_the_prior_does_not_depend_on_a_covariates_origin_or_units_and_has_the_right_gradient():
    surveys = study(60, 2)
    far = surveys.with_covariates({"x": surveys.covariates["x"] * 100 + 3000})
    fits = [estimate(oc.Dynamic("~x + I(x**2) + kind"), s) for s in (surveys, far)]
    priors = [draws.Prior(fit._design) for fit in fits]
    near, distant = (prior(fit.theta[None]) for prior, fit in zip(priors, fits, strict=True))
    assert near[0] == pytest.approx(distant[0], abs=0.01)
    assert near[1][0] == pytest.approx(
        approx_fprime(fits[0].theta, lambda t: priors[0](t[None])[0][0]), abs=1e-5
    )


@pytest.mark.parametrize("model", [oc.Dynamic("~x", p="~season"), Swap(fixed={"p": 0.55})], ids=repr)
def test_on_ample_data_it_answers_as_the_fit_does(model):
    fit = model.fit(study(600, 3), starts=1)
    sampled = fit.posterior()
    questions = [
        lambda it: it.summary(),
        lambda it: it.estimates(),
        lambda it: it.predict("psi", {"x": [1, -1, 1]}),
        lambda it: it.predict("p"),
        lambda it: it.derive(lambda v: 1 / v["epsilon"]),
        lambda it: it.project(ahead=1),
        lambda it: it.trend(),
    ]
    for ask in questions:
        ours, theirs = ask(sampled), ask(fit)
        assert ours.index.equals(theirs.index)
        for column in ("estimate", "lower", "upper"):
            assert (abs(ours[column] - theirs[column]) <= 0.6 * theirs["se"]).all()


def test_the_seed_fixes_the_draws():
    first, again, other = (estimate(BINOMIAL, seen_once(3, 9)).posterior(seed).samples for seed in (1, 1, 2))
    assert (first == again).all() and not np.isin(first, other).any()


def test_too_few_draws_warn():
    with pytest.warns(oc.ConvergenceWarning, match="R-hat.*effective size.*draws="):
        sampled = estimate(oc.Dynamic(), study(30)).posterior(draws=64)
    assert "r_hat" in repr(sampled) and "not settled" in repr(sampled)


def test_the_boundary_warning_points_to_it():
    with pytest.warns(oc.BoundaryWarning, match=r"fit\.posterior"):
        BINOMIAL.fit(seen_once(0, 9))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_size_matches_an_autoregression(correlation):
    draws = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(5000, 8, 1)), axis=0)
    assert convergence.effective_size(draws) == pytest.approx(
        40_000 * (1 - correlation) / (1 + correlation), rel=0.1
    )
    assert convergence.r_hat(draws) < 1.01


@pytest.mark.parametrize(
    "fault", [lambda x: x + 1.5, lambda x: x * 5, lambda x: x + np.linspace(-3, 3, 500)[:, None]]
)
def test_r_hat_notices_one_chain_that_is_shifted_wide_or_drifting(fault):
    draws = np.random.default_rng(0).normal(size=(500, 4, 1))
    draws[:, 0] = fault(draws[:, 0])
    assert convergence.r_hat(draws) > 1.05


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
def test_a_mistake_in_a_prior_is_named(prior):
    with pytest.raises(oc.ModelError, match="prior"):
        oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys()).posterior(prior=prior)
