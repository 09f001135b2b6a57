import pytest

from occlib.workbook.scorecard import Scorecard, ScorecardError, half_unit, rounding_effect


@pytest.fixture
def card(tmp_path):
    (tmp_path / "nicol.csv").write_text(
        "id,where,claim,printed,basis,known,explanation\n"
        "plain,T1,a,0.50,data,,\nslip,T1,b,3,printed,erratum,why\nbare,T1,c,<0.05,printed,differs,\nfake,T1,d,1,stand-in,,\n"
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
    for claim, value in ({"plain": 0.5, "slip": 4, "bare": 0, "fake": 9} | changes).items():
        if value is not None:
            card.record(claim, value)
    with pytest.raises(ScorecardError, match=message):
        card.finish()


def test_tolerances_follow_the_digits():
    assert [half_unit(text) for text in ("17", "-0.430", "0.61e-6")] == pytest.approx([0.5, 5e-4, 5e-9])
    assert rounding_effect(lambda x: 2 * x[0] - x[1], [1.0, 1.0], 0.005) == pytest.approx(0.015)
