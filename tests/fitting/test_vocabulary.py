"""A formula is only a formula."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import occlib as oc
from occlib.fitting.formulas import parse
from tests.support import ROOT, study

SURVEYS = study(seasons=1)
CODE = [
    "open('ran', 'w')",
    "np.save('ran', x)",
    "np.loadtxt('ran')",
    "x.to_csv('ran')",
    "x.agg('to_csv', 0, 'ran')",
    "x.abs().to_pickle('ran')",
    "x.values.tofile('ran')",
    "np.ctypeslib.ctypes.CDLL('ran')",
    "__import__('os').mkdir('ran')",
    "scale.__globals__",
    "x.__class__",
    "getattr(x, 'to_csv')('ran')",
    "eval('1')",
    "[open][0]('ran', 'w')",
    "(lambda: 1)()",
    "[y for y in x]",
    "(y := 1)",
    "f'{x.to_csv(0)}'",
    "max(*x)",
    "Q(kind)",
]


@pytest.mark.parametrize("code", CODE)
@pytest.mark.parametrize(
    "formula", ["~I(x + {})", "~x:log({})", "~{{x + {}}}", "~poly(x, degree={})", "~(0 + I(x + {}) || kind)"]
)
def test_code_is_refused_before_any_of_it_runs(tmp_path, monkeypatch, formula, code):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(oc.ModelError, match="formulas do not know|Cannot read"):
        oc.Dynamic(psi=formula.format(code)).fit(SURVEYS)
    assert not list(tmp_path.iterdir())


def test_a_function_cannot_be_passed_by_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(oc.ModelError, match="uses 'open', which is not in the surveys"):
        oc.Dynamic(psi="~I(x + len(max(['ran'], key=open)))").fit(SURVEYS)


@given(st.sampled_from([*dir(SURVEYS.naive_occupancy()["A"]), *dir(np)]), st.sampled_from(["x", "np"]))
def test_no_attribute_that_reads_writes_or_dispatches_is_known(name, owner):
    if re.match("_|to_|save|load|from|read|agg|apply|map$|pipe|transform|eval|plot|hist$|memmap", name):
        with pytest.raises(oc.ModelError):
            parse("psi", f"~I(x + {owner}.{name}('ran'))")


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("I(x^2)", lambda x: x**2),
        ("I(2 * x^3 - x^2)", lambda x: 2 * x**3 - x**2),
        ("exp(-x^2)", lambda x: np.exp(-(x**2))),
        ("I(abs(x)^0.5)", lambda x: np.abs(x) ** 0.5),
        (
            "I(np.where(x > x.median(), np.sin(np.pi * x), 0))",
            lambda x: (x > np.median(x)) * np.sin(np.pi * x),
        ),
        ("I(x * (kind != 'a^b'))", lambda x: x),
    ],
)
def test_a_term_means_what_it_does_in_r(formula, column):
    by_hand = SURVEYS.with_covariates({"z": column(SURVEYS.covariates["x"])})
    ours, expected = oc.Dynamic(psi=f"~{formula}").fit(SURVEYS), oc.Dynamic(psi="~z").fit(by_hand)
    np.testing.assert_allclose(ours.summary(), expected.summary(), atol=1e-4)


def test_every_formula_in_the_manual_is_in_the_vocabulary():
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/*.md"))
    formulas = {text.replace("\\|", "|") for text in re.findall(r'"(~[^"]+)"', pages)}
    assert len(formulas) > 20 and all(parse("psi", text) for text in formulas)
