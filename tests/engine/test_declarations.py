"""Models that a user declares: any number of species and outcomes, and a clear error for every typo."""

from itertools import product

import numpy as np
import pytest

import occlib as oc
from occlib.inference.checks import one_step
from occlib.plots.checks import residual_picture
from tests.support import DYNAMIC, assert_same, study, with_gaps

TRIPLES = ["".join(digits) for digits in product("01", repeat=3)]


def independent(factor, *keys):
    return " * ".join(
        factor(*digits).replace("#", letter) for letter, *digits in zip("ABC", *keys, strict=True)
    )


def coin(name, heads):
    return name if heads else f"(1-{name})"


class Three(oc.Model):
    """Three species that ignore each other, so that each must get what it gets alone."""

    n_species = 3
    states = tuple(TRIPLES)
    families = {family: tuple(family + letter for letter in "ABC") for family in DYNAMIC}
    presence = {letter: tuple(s for s in TRIPLES if s[i] == "1") for i, letter in enumerate("ABC")}
    initial = {s: independent(lambda z: coin("psi#", z == "1"), s) for s in TRIPLES}
    transition = {
        (s, t): independent(lambda a, b: coin("epsilon#" if a == "1" else "gamma#", a != b), s, t)
        for s, t in product(TRIPLES, repeat=2)
    }
    detection = {
        (s, y): independent(lambda z, seen: coin("p#", seen == "1") if z == "1" else "1", s, y)
        for s, y in product(TRIPLES, repeat=2)
        if all(z >= seen for z, seen in zip(s, y, strict=True))
    }


TRUTH = {name + letter: value + 0.1 * i for name, value in DYNAMIC.items() for i, letter in enumerate("ABC")}


@pytest.fixture(scope="module")
def three():
    return Three().fit(with_gaps(Three().simulate(TRUTH, 150, 3, 3, seed=1), 0.1))


def alone(fit, species):
    return oc.Dynamic().fit(oc.Surveys(fit.surveys.y[..., species]))


def test_three_independent_species_get_what_each_gets_alone(three):
    fits = [alone(three, species) for species in range(3)]
    assert three.loglik == pytest.approx(sum(fit.loglik for fit in fits), abs=1e-5)
    for letter, fit in zip("ABC", fits, strict=True):
        own = three.estimates().loc[[name + letter for name in DYNAMIC]]
        np.testing.assert_allclose(own, fit.estimates(), atol=1e-3)
        np.testing.assert_allclose(
            three.trend(letter, runs=50)["estimate"], fit.trend(runs=50)["estimate"], atol=1e-3
        )
        np.testing.assert_allclose(three.residuals().loc[letter], fit.residuals(), atol=1e-2)
        assert (abs(own["estimate"] - [TRUTH[name] for name in own.index]) < 3.5 * own["se"]).all()


def test_three_species_have_checks_a_bootstrap_and_a_posterior(three):
    assert three.checks()["p_value"].count() == 4 and three.checks()["p_value"].min() > 0.001
    assert 0.5 < three.goodness_of_fit(runs=10).c_hat < 1.5 and residual_picture(three).alt
    assert three.simulate().y.shape == (150, 3, 3, 3) and three.pearson().df > 0
    drawn = three.posterior(draws=1600).predict("psiC")
    np.testing.assert_allclose(drawn, alone(three, 2).posterior().predict("psi"), atol=0.03)


def test_the_checks_see_a_fault_in_the_third_species():
    surveys = Three().simulate(TRUTH | {"pC": np.tile([0.2, 0.95], 100)}, 200, 3, 4)
    assert Three().fit(surveys, starts=1).checks().loc["detection", "p_value"] < 0.001


@pytest.mark.parametrize(("name", "options"), [("a.csv", {}), ("a.inp", {"n_species": 3, "seasons": 3})])
def test_three_species_go_to_a_file_and_back(three, tmp_path, name, options):
    oc.write_surveys(three.surveys, tmp_path / name)
    assert_same(oc.read_surveys(tmp_path / name, **options), three.surveys)
    with pytest.raises(oc.DataError, match="one species or two"):
        oc.write_surveys(three.surveys, tmp_path / "a.pao")


@pytest.mark.parametrize("model", [Three(), oc.MultiState(), oc.FalsePositives(certain=True)], ids=repr)
def test_the_one_step_chances_multiply_to_the_likelihood(model):
    fit = model.fit(
        with_gaps(model.simulate(dict.fromkeys(model.parameters, 0.55), 200, 3, 2), 0.2), starts=1
    )
    outcome, chance, _ = one_step.events(fit._design, fit.theta, fit._records)
    asked = ~np.isnan(outcome)
    assert np.log(np.where(outcome == 1, chance, 1 - chance)[asked]).sum() == pytest.approx(fit.loglik)


def variant(**changes):
    parts = {
        name: getattr(oc.Dynamic, name)
        for name in ("families", "presence", "initial", "transition", "detection")
    }
    parts = {
        name: {k: v for k, v in (own | changes.pop(name, {})).items() if v} for name, own in parts.items()
    }
    return type("Mine", (oc.Model,), {"states": oc.Dynamic.states} | parts | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"transition": {("empty", "empty"): "(1-epsilon)"}},
            "row 'empty' of Mine.transition does not add up",
        ),
        ({"transition": {("occupied", "empty"): None}}, "row 'occupied' of Mine.transition"),
        ({"detection": {("empty", "0"): None}}, "row 'empty' of Mine.detection"),
        ({"initial": {"empty": "psi"}}, "Mine.initial does not add up"),
        ({"initial": {"empty": "(1-spi)"}}, "'spi', which is no parameter"),
        ({"initial": {"empty": "1-psi"}}, r"'1-psi', which is no parameter, nor one written as \(1-name\)"),
        ({"initial": {"vacant": "psi"}}, "'vacant', which is no state"),
        ({"initial": {"empty": 0.5}}, "text such as"),
        ({"transition": {"empty": "gamma"}}, r"Give \(state, next state\)"),
        ({"detection": {("occupied", "2"): "p"}}, "'2', which is no outcome"),
        ({"presence": {"occupied": ("held",)}}, "'held', which is no state"),
        ({"families": {"psi": "psi"}}, "Give a tuple"),
        ({"families": {"p": ("p", "q")}}, "not its 'q'"),
        ({"families": {"again": ("p",)}}, "'p' more than once"),
        ({"suitability": (1,)}, "a 0 or a 1 for each state"),
        ({"below": [("q", "p")]}, "'q', which is no parameter"),
        ({"states": ()}, "declares no 'states'"),
    ],
)
def test_a_mistake_in_a_declaration_is_named(changes, words):
    with pytest.raises(oc.ModelError, match=words):
        variant(**changes)()


def test_a_declaration_needs_no_constructor():
    assert variant()(epsilon="~x").fit(study()).loglik == pytest.approx(
        oc.Dynamic(epsilon="~x").fit(study()).loglik
    )
    with pytest.raises(oc.ModelError, match="'epsilom', which is no family"):
        variant()(epsilom="~x")


@pytest.mark.parametrize(
    ("fixed", "changes"),
    [
        ({"psi": 1}, {"initial": {"empty": None, "occupied": "1"}}),
        ({"p": 1}, {"detection": {("occupied", "0"): None, ("occupied", "1"): "1"}}),
        (
            {"gamma": 0, "epsilon": 0},
            {"transition": {(a, b): "1" if a == b else None for a, b in oc.Dynamic.transition}},
        ),
    ],
    ids=["initial", "detection", "transition"],
)
def test_a_table_may_have_no_parameter(fixed, changes):
    model = variant(families=dict.fromkeys(fixed), **changes)()
    values = {name: value for name, value in DYNAMIC.items() if name not in fixed}
    surveys = model.simulate(values, 100, 3, 2)
    assert_same(surveys, oc.Dynamic().simulate(values | fixed, 100, 3, 2))
    ours, usual = model.fit(surveys), oc.Dynamic(fixed=fixed).fit(surveys)
    assert ours.loglik == pytest.approx(usual.loglik) == model.loglik(surveys, ours.values())
    for ask in (lambda f: f.checks()["p_value"], lambda f: f.trend(runs=20), lambda f: f.project(ahead=1)):
        np.testing.assert_allclose(ask(ours), ask(usual), atol=1e-3)
    assert ours.goodness_of_fit(runs=5).statistic == pytest.approx(
        usual.goodness_of_fit(runs=5).statistic, abs=1e-2
    )
