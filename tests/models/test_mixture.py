"""Hidden kinds of site, and two species in changing habitat. `engine/test_likelihood.py` checks both by enumeration."""

import warnings

import numpy as np
import pytest

import occlib as oc
from occlib.models.estimation import estimate
from occlib.selection.comparison import is_nested
from tests.support import DYNAMIC, Swap, study

MIXED = oc.Mixture(oc.Dynamic(), on="p")
TRUTH = {"psi": 0.7, "gamma": 0.2, "epsilon": 0.15, "p_1": 0.2, "p_2": 0.75, "share": 0.35}
JOINT = oc.TwoSpeciesHabitat()
RATES = dict(zip(JOINT.parameters, np.random.default_rng(0).uniform(0.25, 0.7, 30), strict=False))


@pytest.fixture(scope="module")
def uneven():
    return MIXED.simulate(TRUTH, 300, 6, 4, 0, {"x": np.random.default_rng(0).normal(size=300)})


@pytest.mark.parametrize(("model", "truth"), [(MIXED, TRUTH), (JOINT, RATES)])
def test_expected_frequencies_give_the_truth_back(model, truth):
    fit = model.fit(model.expected(truth, 1e5, 2, 4 if model is MIXED else 2), starts=1)
    assert fit.estimates()["estimate"].to_dict() == pytest.approx(truth, abs=1e-3)


def test_the_joint_model_in_lasting_habitat_is_two_species():
    values = {name: RATES[name] for name in oc.TwoSpecies().parameters}
    surveys = oc.TwoSpecies().simulate(values, 60, 4, 2).replace(suitable=np.full((60, 4), np.nan))
    lasting = RATES | {"xi": 1, "eta10": 0}
    assert JOINT.loglik(surveys, lasting) == pytest.approx(oc.TwoSpecies().loglik(surveys, values))


def test_the_joint_model_without_the_competitor_is_habitat():
    alone = {
        "psi": "psiBa",
        "gamma11": "gammaBa",
        "gamma01": "gammaBa01",
        "epsilon11": "epsilonBa",
        "p": "pB",
    }
    values = {name: RATES[alone.get(name, name)] for name in oc.Habitat().parameters}
    one = oc.Habitat().simulate(values, 60, 4, 2)
    both = oc.Surveys(np.stack([0 * one.y, one.y], axis=-1), suitable=one.suitable)
    absent = RATES | dict.fromkeys(["psiA", "gammaAB", "gammaAb", "gammaA01"], 0)
    assert JOINT.loglik(both, absent) == pytest.approx(oc.Habitat().loglik(one, values))


def test_checks_name_the_mixture_and_it_mends_them(uneven):
    plain, mixed = oc.Dynamic().fit(uneven), MIXED.fit(uneven)
    assert "oc.Mixture(model, on='p')" in plain.checks().loc["detection", "advice"]
    assert mixed.k == 6 and not mixed.warnings and mixed.checks().loc["detection", "p_value"] > 0.01
    assert mixed.trend()["estimate"].mean() > plain.trend()["estimate"].mean()


def test_the_kinds_come_in_one_order_from_any_start(uneven):
    model = oc.Mixture(oc.Dynamic(p="~parameter:x"), "p", share="~x")
    fit = model.fit(uneven)
    from_the_other_side = fit._restarted(1, 0, -fit._design.origin)
    assert not np.allclose(from_the_other_side._solution.theta, fit.theta, atol=0.1)
    np.testing.assert_allclose(from_the_other_side.summary(), fit.summary(), atol=1e-3)


def test_the_posterior_keeps_the_kinds_in_order():
    with pytest.warns(oc.IdentifiabilityWarning) as caught:
        fit = MIXED.fit(study(60))
    assert any("cannot tell the two kinds" in str(warning.message) for warning in caught)
    with warnings.catch_warnings(action="ignore", category=oc.ConvergenceWarning):
        assert all(draw["p_1"] <= draw["p_2"] for draw in fit.posterior(draws=320).draws(100))


def test_ties_and_fixed_values_carry_over_and_may_say_which_kind_is_which(uneven):
    tied = oc.Mixture(oc.Dynamic(equal="gamma = epsilon", fixed={"psi": 0.7}), "gamma")
    assert estimate(tied, uneven)._design.names == ["gamma_1=epsilon_1", "gamma_2=epsilon_2", "p", "share"]
    pinned = oc.Mixture(oc.Dynamic(), "p", fixed={"p_1": 0.75}).fit(uneven).values()
    assert pinned["p_2"] == pytest.approx(0.2, abs=0.05) and pinned["share"] == pytest.approx(0.65, abs=0.1)


def test_a_users_own_model_can_be_mixed_and_written_out():
    assert oc.Mixture(Swap(), "epsilon").parameters == ["psi", "epsilon_1", "epsilon_2", "p", "share"]
    model = oc.Mixture(oc.Dynamic(), ["p", "gamma"], fixed={"gamma_1": 0}).with_formulas(
        {"p": "~x", "share": "~x"}
    )
    again = eval(model.as_code())
    assert (again.formulas, again._constraints.fixed) == (model.formulas, {"gamma_1": 0})


def test_select_finds_what_decides_the_kind():
    x = np.random.default_rng(1).normal(size=300)
    surveys = MIXED.simulate(TRUTH | {"share": 1 / (1 + np.exp(-2 * x))}, 300, 5, 4, 1, {"x": x})
    found = oc.select(MIXED, surveys, terms=["x"])
    assert found.best.model.formulas["share"] == "~x"
    assert is_nested(found["constant"], found.best) and not is_nested(found.best, found["constant"])


def test_the_joint_model_answers_every_question():
    x = np.random.default_rng(2).normal(size=250)
    surveys = JOINT.simulate(RATES | {"eta10": 1 / (1 + np.exp(1 - x))}, 250, 5, 3, 2, {"x": x})
    fit = oc.select(JOINT, surveys, terms={"eta": ["parameter:x"], "psi": ["x"]}).best
    assert fit.model.formulas["eta"] == "~parameter:x"
    assert fit.checks()["p_value"].min() > 0.001
    assert fit.trend("suitable", runs=20)["estimate"].to_numpy() == pytest.approx(
        surveys.suitable.mean(axis=0)
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: oc.Mixture(oc.Dynamic, "p"), "Give one such as"),
        (lambda: oc.Mixture(oc.Dynamic(), "q"), "'psi', 'gamma'"),
        (lambda: oc.Mixture(oc.Dynamic(), []), "Name the families"),
        (lambda: oc.Mixture(oc.Dynamic(fixed={"p": 1}), "p"), "cannot differ"),
        (lambda: oc.Mixture(MIXED, "gamma"), "one Mixture"),
        (lambda: MIXED.simulate(DYNAMIC, 5, 2, 2), "'p_1'"),
        (
            lambda: JOINT.fit(
                oc.TwoSpecies().simulate(dict.fromkeys(oc.TwoSpecies().parameters, 0.5), 5, 2, 2)
            ),
            "habitat",
        ),
        (lambda: oc.Surveys([[[[0, 1]]]], suitable=[[0]], sites=["Mere"]), "unsuitable habitat at site Mere"),
    ],
)
def test_bad_input_gets_a_clear_error(action, message):
    with pytest.raises(oc.InputError, match=message):
        action()
