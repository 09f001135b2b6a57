from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2_contingency

import occlib as oc
from benchmarks import trials
from occlib.inference.checks import one_step
from occlib.inference.checks.stopping_rules import stopping_rule
from occlib.models.estimation import estimate
from occlib.plots.checks import residual_picture
from tests.support import DYNAMIC, Swap, field_data, study, with_gaps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quick = partial(estimate, starts=1)
MODELS = [oc.Dynamic(p="~x"), oc.Habitat(), oc.TwoSpecies(), Swap()]


def simulated(model, seed, sites=120):
    rng = np.random.default_rng(seed)
    values = dict(zip(model.parameters, rng.uniform(0.3, 0.7, 30), strict=False))
    return model.simulate(values, sites, 4, 3, rng, {"x": rng.normal(size=sites)})


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_one_step_chances_multiply_to_the_likelihood(model):
    surveys = with_gaps(simulated(model, 0), 0.3)
    if model.suitability:
        surveys = surveys.replace(suitable=np.where(np.arange(4) == 1, np.nan, surveys.suitable))
    fit = quick(model, surveys)
    outcome, chance, _ = one_step.events(fit._design, fit.theta, fit._records)
    assert np.log(np.where(outcome == 1, chance, 1 - chance)[~np.isnan(outcome)]).sum() == pytest.approx(
        fit.loglik
    )


def test_with_perfect_detection_the_checks_are_those_of_contingency_tables():
    values = DYNAMIC | {"p": 1, "epsilon": np.array([[0.2, 0.4, 0.3]])}
    surveys = oc.Dynamic().simulate(values, 300, 4, 1)
    before, after = surveys.y[:, :-1, 0], surveys.y[:, 1:, 0]
    tables = [[((before == was) & (after == now)).sum(axis=0) for now in (0, 1)] for was in (0, 1)]
    row = quick(oc.Dynamic(fixed={"p": 1}), surveys).checks().loc["season"]
    assert row["df"] == 4
    assert row["statistic"] == pytest.approx(sum(chi2_contingency(t).statistic for t in tables), rel=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_true_models_under_a_stopping_rule_give_uniform_p_values(model):
    studies = (trials.under(trials.third_after_two_blanks, simulated(model, seed)) for seed in range(25))
    p_values = pd.concat([quick(model, surveys).checks()["p_value"] for surveys in studies]).dropna()
    assert len(p_values) >= 90 and 0.4 < p_values.mean() < 0.6 and (p_values < 0.05).mean() < 0.11


@pytest.mark.parametrize(
    ("departure", "check", "advice", "remedy"),
    [
        ("uneven detection", "detection", "may differ among sites", None),
        ("half never change", "memory", "history before the last season", None),
        ("a bad season", "season", "epsilon from 3 to 4 looks higher", {"epsilon": "~season"}),
        ("a poor last visit", "visit", "adding visit", {"p": "~visit"}),
        ("a slope left out", "covariates", "adding area to the formula for epsilon", {"epsilon": "~area"}),
        (
            "a hump left out",
            "covariates",
            "I(area**2) to the formula for gamma",
            {"gamma": "~area + I(area**2)"},
        ),
        ("patches of good habitat", "space", "nearby sites", None),
    ],
)
def test_each_departure_is_named_and_its_remedy_works(departure, check, advice, remedy):
    surveys = trials.departure(departure, np.random.default_rng(0), sites=500)
    row = quick(oc.Dynamic(), surveys).checks().loc[check]
    assert row["p_value"] < 1e-4 and advice in row["advice"]
    if remedy:
        assert not quick(oc.Dynamic(**remedy), surveys).checks().loc[check, "p_value"] < 0.01


def test_advice_names_the_species():
    x = np.random.default_rng(0).normal(size=400)
    values = dict.fromkeys(oc.TwoSpecies().parameters, 0.5) | dict.fromkeys(["pB", "rBA", "rBa"], expit(x))
    surveys = (
        oc.TwoSpecies().simulate(values, 400, 2, 3, 0, {"depth (m)": x}).replace(species=("cat", "hare"))
    )
    advice = quick(oc.TwoSpecies(), surveys).checks().loc["covariates", "advice"]
    assert "p of hare" in advice and "species:`depth (m)`" in advice


@pytest.mark.parametrize(
    ("surveys", "model", "unsupported"),
    [
        (study(seasons=1), oc.Dynamic(), {"memory", "season"}),
        (study(seasons=1, visits=2), oc.Dynamic(), {"detection", "memory", "season"}),
        (study(seasons=2).replace(covariates={}), oc.Dynamic(), {"memory", "covariates"}),
        (study(visits=1), oc.Dynamic(fixed={"p": 1}), {"detection", "visit"}),
        (study(), oc.Dynamic("~1", "~season", "~season", "~season * visit"), {"season", "visit"}),
        (
            oc.Surveys(np.zeros((20, 3, 2))),
            oc.Dynamic(),
            {"detection", "memory", "season", "visit", "covariates"},
        ),
    ],
)
def test_a_check_that_the_data_cannot_support_says_so(surveys, model, unsupported):
    table = quick(model, surveys).checks()
    assert set(table.index[table["p_value"].isna()]) == unsupported
    assert table["advice"].str.startswith("Cannot be checked").equals(table["p_value"].isna())


def test_counts_and_blocks_change_nothing(monkeypatch):
    surveys = study(80)
    doubled = oc.Surveys(
        np.tile(surveys.y, (2, 1, 1)), {n: np.tile(v, 2) for n, v in surveys.covariates.items()}
    )
    expected = quick(oc.Dynamic(), doubled).checks()["statistic"]
    monkeypatch.setattr(one_step, "BLOCK_CELLS", 5000)
    counted = quick(oc.Dynamic(), surveys.replace(counts=np.full(80, 2))).checks()["statistic"]
    assert counted.tolist() == pytest.approx(expected.tolist(), rel=1e-3)


def test_coordinates_are_found_or_named_and_degrees_are_understood():
    surveys = trials.departure("patches of good habitat", np.random.default_rng(0))
    x, y = surveys.covariates["x"], surveys.covariates["y"]

    def space(covariates, *names):
        return (
            quick(oc.Dynamic(), surveys.replace(covariates=covariates))
            .checks(*names)["statistic"]
            .get("space")
        )

    assert space({"u": x, "v": y}) is None
    assert space({"u": x, "v": y}, ("u", "v")) == space({"UTM N": y, "UTM E": x}) == space({"x": x, "y": y})
    at_sixty_north = {"Latitude": 60 + y / 1000, "Longitude": x / 500}
    assert space(at_sixty_north) == pytest.approx(space({"x": x, "y": y}), rel=1e-3)
    with pytest.raises(oc.DataError, match="Name two covariates"):
        space({"u": x}, ("u", "w"))


def test_residuals_match_the_binomial_and_are_pictured():
    surveys = oc.Surveys(
        np.repeat([1, 0, 1, 0], [30, 20, 10, 40]).reshape(-1, 1, 1), {"g": ["a"] * 50 + ["b"] * 50}
    )
    table = quick(oc.Dynamic(fixed={"p": 1}), surveys).residuals("g")
    np.testing.assert_allclose(table, [[30, 20, 10 / 12**0.5], [10, 20, -10 / 12**0.5]], rtol=1e-5)

    fit = quick(oc.Dynamic(), with_gaps(study(), 0.2))
    picture = residual_picture(fit, ["x", "kind"])
    for axes, by in zip(picture.axes, ["season", "visit", "x", "kind"], strict=True):
        assert list(axes.lines[-1].get_ydata()) == list(fit.residuals(by)["residual"])
        assert fit.residuals(by)["observed"].sum() == np.nansum(fit.surveys.y)


@pytest.mark.parametrize("rule", trials.RULES, ids=lambda rule: rule.__name__)
def test_the_bootstrap_warns_if_and_only_if_visits_followed_detections(rule, recwarn):
    surveys = trials.under(rule, trials.departure("none", np.random.default_rng(0)))
    test = quick(oc.Dynamic(), surveys).goodness_of_fit(runs=3)
    warned = [str(w.message) for w in recwarn if w.category is oc.StoppingRuleWarning]
    assert np.isnan([test.p_value, test.c_hat, *test.by_season["c_hat"]]).tolist() == [not test.valid] * (
        2 + len(test.by_season)
    )
    assert test.valid == (not warned) == (rule in (trials.every_visit, trials.miss_at_random))
    assert all("fit.checks()" in text for text in warned)


def test_sites_that_always_get_fewer_visits_are_no_stopping_rule():
    alpine = np.arange(300) < 100
    surveys = oc.Dynamic().simulate(DYNAMIC | {"p": np.where(alpine, 0.1, 0.7)}, 300, 5, 3)
    surveys.y[alpine, :, 2] = np.nan
    assert stopping_rule(quick(oc.Dynamic(), surveys)) is None


def test_the_skinks_were_revisited_after_blanks():
    fit = quick(oc.Dynamic(), oc.read_surveys(field_data("grand_skink/surveys.csv")))
    with pytest.warns(oc.StoppingRuleWarning, match="less often.*earlier in the season"):
        assert not fit.goodness_of_fit(runs=3).valid


@pytest.mark.parametrize(
    "model", [oc.Dynamic(), oc.Dynamic(p="~(1|site)"), oc.Mixture(oc.Dynamic(), "p")], ids=repr
)
def test_dropping_the_terms_that_are_forgotten_changes_no_check(monkeypatch, model):
    surveys = study(60, seasons=24)
    surveys.y[:20, 8:14] = np.nan  # here nothing is forgotten for a long while
    fit = model.fit(surveys, starts=1, warn=False)
    quick = fit.checks()
    monkeypatch.setattr("occlib.inference.checks.score_tests.FORGOTTEN", -1)
    pd.testing.assert_frame_equal(quick, fit.checks(), rtol=1e-3)


def test_stopping_at_the_first_detection_is_noticed_however_small_the_study():
    for seed in range(20):
        surveys = trials.under(trials.stop_at_a_detection, study(10, 1, 4, seed))
        with pytest.warns(oc.StoppingRuleWarning, match="no p-value"):
            assert np.isnan(oc.Dynamic().fit(surveys, warn=False).goodness_of_fit().c_hat)
