import numpy as np
import pytest
from scipy.special import expit

import occlib as oc
from benchmarks import selecting
from occlib.selection.terms import menu, usable
from tests.support import DYNAMIC, Swap, field_data, study


def names(offered):
    return {family: [term.name for term in terms] for family, terms in offered.terms.items()}


@pytest.mark.parametrize("truth", ["a slope", "a hump", "a bad year"])
@pytest.mark.parametrize("rule", ["tested", "aicc"])
def test_a_real_effect_is_found(truth, rule):
    selection = oc.select(oc.Dynamic(), selecting.simulated(truth, np.random.default_rng(0)), rule=rule)
    assert selecting.TRUE_TERMS[truth] <= selecting.terms_of(selection)


def test_a_bad_year_for_extinction_is_not_blamed_on_detection():
    studies = [selecting.simulated("a bad year", np.random.default_rng(seed)) for seed in range(8)]
    chosen = [selecting.terms_of(oc.select(oc.Dynamic(), surveys, ["season"])) for surveys in studies]
    assert sum(("p", "season") in terms for terms in chosen) <= 1


def test_by_default_noise_is_seldom_kept():
    """AICc alone keeps some in most searches."""
    kept = 0
    for seed in range(12):
        noise = {
            f"noise{number}": values
            for number, values in enumerate(np.random.default_rng([seed, 1]).normal(size=(4, 150)))
        }
        kept += oc.select(oc.Dynamic(), study(seed=seed, **noise), list(noise)).chosen != "constant"
    assert kept <= 2


def test_a_curve_in_a_planned_covariate_needs_only_aicc():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    for bend in np.arange(0.2, 1, 0.05):  # the slightest that AICc can see, which is too slight for the test
        values = {"psi": expit(1 + x - bend * x**2), "p": 0.6}
        surveys = oc.Dynamic().simulate(values, 300, 1, 4, 1, {"x": x, "noise": noise})
        straight, curved = (oc.Dynamic(psi=text).fit(surveys).aicc for text in ("~x", "~x + I(x**2)"))
        chosen = oc.select(oc.Dynamic(psi="~x"), surveys).best.model.formulas["psi"]
        assert chosen == ("~x + I(x**2)" if straight - curved > 2 else "~x")
        if chosen != "~x":
            return
    pytest.fail("no curve was ever worth its cost")


def test_the_result_suits_compare_and_average_and_marks_idle_terms():
    chosen = oc.select(oc.Dynamic(), study(), {"psi": ["kind"], "p": "x"}, rule="aicc")
    table = chosen.table()
    assert list(oc.compare(chosen).index) == list(chosen)
    costs = {name: fit.aicc + 2 * len(chosen.choices[name]) for name, fit in chosen.items()}
    assert chosen.chosen == min(costs, key=costs.get)
    assert len(oc.average(chosen, "gamma")) == 1 and "too narrow" in chosen.notes[-1]
    for name, fit in chosen.items():
        assert fit.loglik == pytest.approx(fit.model.fit(fit.surveys).loglik, abs=1e-3)
        if fit.k > 4 and fit.aicc > chosen["constant"].aicc:
            assert table.loc[name, "adds_nothing"]
    assert table.loc["constant", "adds_nothing"] == ""


def test_other_species_and_a_count_of_visits_are_not_tried_unasked():
    rng = np.random.default_rng(2)
    frogs = {f"frog {number}": rng.integers(2, size=(150, 4, 3)) for number in range(5)}
    surveys = study(**frogs, nsurveys=rng.integers(2, 4, 150), fenced=rng.integers(2, size=150))
    assert usable(surveys)[1].keys() == {*frogs, "nsurveys"}
    assert (
        sum(
            "'frog 4'" in note and "'frog 0'" in note
            for note in menu(oc.Dynamic(), surveys, None, "fill").notes
        )
        == 1
    )
    assert "frog 0" in names(menu(oc.Dynamic(), surveys, ["frog 0"], "fill"))["p"]
    assert "rain" in usable(study(rain=frogs["frog 0"], wind=frogs["frog 1"]))[0]


def test_each_covariate_is_tried_at_its_own_level_or_left_out_with_a_reason():
    rng = np.random.default_rng(1)
    depth = rng.normal(size=150)
    covariates = {
        "depth": depth,
        "volume": depth + 0.1 * rng.normal(size=150),
        "rain": np.tile([3.0, 1, 4, 2], (150, 1)),
        "wind": rng.normal(size=(150, 4, 3)),
        "y": rng.normal(size=150),
        "plot": rng.permutation(150),
        "PondID": 7 * np.arange(150),
        "owner": [f"farm {i}" for i in range(150)],
        "patchy": np.where(np.arange(150) % 2, depth**2, np.nan),
        "a` + I(1/0) + `b": depth,
    }
    surveys = study(**covariates)
    assert usable(surveys)[1].keys() == {"x", "y", "plot", "PondID", "owner", "a` + I(1/0) + `b"}
    offered = menu(oc.Dynamic(), surveys, None, "fill")
    common = ["kind", "depth", "volume", "rain"]
    assert names(offered)["psi"] == common[:3] and names(offered)["gamma"] == [*common, "season", "trend"]
    assert names(offered)["p"] == [*common, "wind", "season", "visit", "season_visit", "trend"]
    by_occasion = {frozenset((name, "season_visit")) for name in ("season", "visit", "trend", "rain")}
    assert offered.clashes == by_occasion | {
        frozenset(pair) for pair in (("depth", "volume"), ("rain", "season"), ("trend", "season"))
    }
    assert all(
        any(repr(name) in note for note in offered.notes) for name in ("patchy", "volume", "owner", "y")
    )


def test_correlated_covariates_never_share_a_formula():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    b = a + 0.5 * rng.normal(size=300)
    surveys = oc.Dynamic().simulate(DYNAMIC | {"psi": expit(a + b)}, 300, 1, 4, rng, {"a": a, "b": b})
    formulas = {fit.model.formulas["psi"] for fit in oc.select(oc.Dynamic(), surveys).values()}
    assert {"~a", "~b"} <= formulas and not any("a" in text and "b" in text for text in formulas)


@pytest.mark.parametrize(("gaps", "sites", "note"), [("fill", 150, "Filled"), ("drop", 147, "Left out 3")])
def test_gaps_are_settled_once_for_every_model(gaps, sites, note):
    depth = np.r_[[np.nan] * 3, np.linspace(0, 1, 147)]
    chosen = oc.select(oc.Dynamic(), study(depth=depth), {"psi": ["depth"]}, gaps=gaps)
    assert {fit.n for fit in chosen.values()} == {sites} and chosen.notes[0].startswith(note)


def test_formulas_ties_and_a_users_own_declaration_are_kept():
    tied = oc.select(oc.Dynamic(psi="~kind", equal="gamma = epsilon", fixed={"p": 0.55}), study(), ["x"])
    for fit in tied.values():
        formulas = fit.model.formulas
        assert (
            formulas["gamma"] == formulas["epsilon"] and "kind" in formulas["psi"] and formulas["p"] == "~1"
        )
    assert "epsilon ~ x" in oc.select(Swap(), study(), {"epsilon": ["x"]})
    with pytest.raises(oc.ModelError, match="'depth', which is not in"):
        oc.select(oc.Dynamic(), study(), ["depth"])
    with pytest.raises(oc.ModelError, match="terms names 'xi'"):
        oc.select(oc.Dynamic(), study(), {"xi": ["x"]})


def test_the_crossbill_does_at_least_as_well_as_elevation_forest_and_season():
    surveys = oc.read_surveys(field_data("swiss_crossbill/crossbill.csv"), seasons=12)
    assert oc.select(oc.Dynamic(), surveys, rule="aicc").best.aicc <= 6495.5


def test_a_covariate_that_splits_the_outcomes_perfectly_is_passed_over():
    depth = np.linspace(-1, 1, 30)
    surveys = oc.Dynamic().simulate(
        {"psi": 1.0 * (depth > 0), "p": 0.9}, 30, 1, 4, covariates={"depth": depth}
    )
    selection = oc.select(oc.Dynamic(), surveys, {"psi": ["depth"]}, rule="aicc")
    assert selection.chosen == "constant" != next(iter(selection)) and "Passed over" in selection.notes[0]
