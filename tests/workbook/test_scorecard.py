import pandas as pd
import pytest

from occlib.workbook.scorecard import conclusions
from occlib.workbook.scorecard.claims import Scorecard, ScorecardError, half_unit, rounding_effect


@pytest.fixture
def card(tmp_path):
    (tmp_path / "nicol.csv").write_text(
        "id,where,claim,printed,basis,known,explanation\n"
        "plain,T1,a,0.50,data,,\nslip,T1,b,3,printed,erratum,why\nbare,T1,c,<0.05,printed,differs,\nfake,T1,d,1,stand-in,,\n"
        "sum,T1,e,2,arithmetic,,\ntuned,T1,f,2,fitted,,\n"
    )
    return Scorecard(tmp_path / "nicol.csv")


@pytest.mark.parametrize(
    ("claim", "value", "verdict"),
    [
        ("plain", 0.504, "reproduced"),
        ("plain", 0.506, "unexplained"),
        ("slip", 4, "erratum"),
        ("slip", float("nan"), "unexplained"),
        ("bare", 0.01, "reproduced"),
        ("bare", 0.06, "unexplained"),
        ("fake", 1, "illustrated"),
        ("sum", 2, "consistent"),
        ("sum", 3, "unexplained"),
        ("tuned", 3, "illustrated"),
    ],
)
def test_verdicts(card, claim, value, verdict):
    card.record(claim, value)
    assert card.table()["verdict"].item() == verdict


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fake": None}, "not computed: 'fake'"),
        ({"plain": 0.6}, "plain: printed 0.50"),
        ({"slip": 3}, "now agree"),
    ],
)
def test_loose_ends_fail(card, changes, message):
    for claim, value in (
        {"plain": 0.5, "slip": 4, "bare": 0, "fake": 9, "sum": 2, "tuned": 2} | changes
    ).items():
        if value is not None:
            card.record(claim, value)
    with pytest.raises(ScorecardError, match=message):
        card.finish()


def test_tolerances_follow_the_digits():
    assert [half_unit(text) for text in ("17", "-0.430", "0.61e-6")] == pytest.approx([0.5, 5e-4, 5e-9])
    assert rounding_effect(lambda x: 2 * x[0] - x[1], [1.0, 1.0], 0.005) == pytest.approx(0.015)


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ([("consistent", ""), ("erratum", "")], "holds"),
        ([("reproduced", ""), ("differs", "It halves.")], "holds in part"),
        ([("illustrated", ""), ("erratum", "It halves.")], "does not hold"),
        ([("illustrated", ""), ("differs", "")], "cannot be checked"),
    ],
)
def test_a_conclusion_takes_its_verdict_from_its_claims(claims, verdict):
    assert conclusions.verdict_on(pd.DataFrame(claims, columns=["verdict", "effect"])) == verdict


def test_an_error_counts_once_however_many_claims_it_touches():
    claims = pd.DataFrame(
        {
            "verdict": "erratum",
            "slip": ["sum", "sum", "sign"],
            "explanation": "why",
            "effect": ["", "Big.", ""],
        }
    )
    assert conclusions.slips(claims)["effect"].to_dict() == {
        "sum": "Big.",
        "sign": "It changes no conclusion.",
    }
    assert conclusions.tally(claims) == "3 not reproduced, from 2 discrepancies"
