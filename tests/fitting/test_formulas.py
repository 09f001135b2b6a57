"""No term is dropped without a word, and no row's prediction depends on the others."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import occlib as oc
from occlib.fitting.formulas import Formula
from occlib.inference.prediction.effects import effects
from occlib.models.estimation import estimate
from tests.support import study

SUMMARIES = [
    "I((x - x.mean()) / x.std())",
    "I(x / x.max())",
    "I(x - np.median(x))",
    "{x / len(x)}",
    "C(x > x.quantile(0.3))",
    "log(x - min(x) + 1)",
    "I(x - x[kind == 'bog'].mean())",
    "I(scale(x) / scale(x).max())",
    "kind:I(`x` - `x`.mean())",
    "I(x.clip(upper=x.mean() + x.std()))",
    "scale(x) + I(center(x)**2)",
    "poly(x, 2)",
    "bs(x, df=4)",
]


@pytest.mark.parametrize("term", SUMMARIES)
def test_a_row_gets_its_fitted_prediction_in_any_company(term):
    surveys = study()
    fit, rows = estimate(oc.Dynamic("~" + term), surveys, starts=1), pd.DataFrame(surveys.covariates)
    for chosen in ([0], [5, 9, 5], list(range(40))):
        np.testing.assert_allclose(fit.predict("psi", rows.iloc[chosen]), fit.predict("psi").iloc[chosen])
    assert not any("summary_" in name or "quoted_" in name for name in fit.summary().index)


def test_a_remembered_summary_also_serves_sites_without_visits():
    surveys = study()
    surveys.y[:3] = np.nan
    ours, plain = (oc.Dynamic(f).fit(surveys) for f in ("~I(x / x.max())", "~x"))
    pd.testing.assert_frame_equal(ours.predict("psi"), plain.predict("psi"), atol=1e-5)
    assert ours.summary().index[1] == "psi: I(x / x.max())"


@pytest.mark.parametrize(
    "term", ["x.rank()", "x.cumsum()", "np.cumsum(x)", "x.rank(pct=True) * (kind == 'bog')"]
)
def test_a_term_that_cannot_be_remembered_is_fitted_but_refused_for_new_rows(term):
    surveys = study()
    surveys.y[0] = np.nan
    fit = estimate(oc.Dynamic(f"~I({term})", p="~x"), surveys, starts=1)
    assert list(fit.predict("psi")["estimate"].isna()) == [True] + [False] * 149
    assert set(effects(fit)["family"]) == {"p"}
    with pytest.raises(oc.ModelError, match=r"whole column.*scale\(\)"):
        fit.predict("psi", {"x": [0, 1], "kind": "bog"})


@pytest.mark.parametrize("formula", ['~Q("my x")', "~Q( 'my x' )", '~I(2 * Q("my x"))'])
def test_q_quotes_a_name(formula):
    surveys = study()
    fit = oc.Dynamic(formula).fit(surveys.replace(covariates={"my x": surveys.covariates["x"]}))
    assert (fit.k, fit.loglik) == pytest.approx((5, oc.Dynamic("~x").fit(surveys).loglik))


@pytest.mark.parametrize(
    ("model", "seasons", "message"),
    [
        (oc.Dynamic("~x + one"), 4, "the term one has no effect"),
        (oc.Dynamic("~season"), 4, "the term season has no effect"),
        (oc.Dynamic("~x + x^2"), 4, r"write I\(x\*\*2\)"),
        (oc.Dynamic("~x**3"), 4, r"write I\(x\*\*3\)"),
        (oc.Dynamic("~x * x"), 4, r"write I\(x\*\*2\)"),
        (oc.Dynamic(gamma="~x"), 1, "gamma = '~x' has no effect, because one season"),
        (oc.Dynamic(p="~x", fixed={"p": 0.5}), 4, "p = '~x' has no effect, because its value is fixed"),
    ],
)
def test_a_term_without_effect_is_named(model, seasons, message):
    with pytest.warns(oc.FormulaWarning, match=message):
        model.fit(study(seasons=seasons, one=["a"] * 150), starts=1)


def test_sound_formulas_get_no_such_warning():
    fit = estimate(oc.Dynamic("~(x + kind)**2 + I(x**2)", p="~season * visit"), study(), starts=1)
    assert not any(isinstance(warning, oc.FormulaWarning) for warning in fit.warnings)


def test_a_term_without_a_covariate_is_refused():
    with pytest.raises(oc.ModelError, match=r"I\(2\) uses no covariate"):
        oc.Dynamic("~I(2)").fit(study())


@given(seed=st.integers(0, 999), terms=st.lists(st.sampled_from("abcd"), min_size=1, unique=True))
def test_plain_formulas_get_the_columns_that_formulaic_gives(seed, terms):
    rng = np.random.default_rng(seed)
    labels = {"b": ["bog", "fen [x]", "2"], "c": [2001, 1999], "d": ["only"]}
    table = pd.DataFrame({"a": rng.normal(size=9)})
    for name, levels in labels.items():
        table[name] = pd.Categorical.from_codes(rng.integers(len(levels), size=9), levels)
    formula = Formula("p", "~" + " + ".join(terms))
    (ours, spec), (theirs, their_spec) = formula.evaluate(table), formula._by_formulaic(table, None)
    np.testing.assert_array_equal(ours, theirs)
    assert list(formula.columns(spec).items()) == list(formula.columns(their_spec).items())
    assert formula.idle_terms(spec) == formula.idle_terms(their_spec)


def test_functions_that_users_of_r_expect_work_in_a_fit_and_for_new_rows():
    area = np.linspace(0, 9, 150)
    surveys = study(area=area, root=np.sqrt(area))
    ours, plain = (oc.Dynamic(psi=text).fit(surveys) for text in ("~sqrt(area)", "~root"))
    assert ours.loglik == pytest.approx(plain.loglik)
    np.testing.assert_allclose(ours.predict("psi", {"area": 4}), plain.predict("psi", {"root": 2}), rtol=1e-4)


@pytest.mark.parametrize(("text", "words"), [("~offset(x)", "as a covariate"), ("~cube(x)", "cube.*sqrt")])
def test_an_offset_or_an_unknown_function_is_refused_with_a_remedy(text, words):
    with pytest.raises(oc.ModelError, match=words):
        oc.Dynamic(p=text).fit(study())
