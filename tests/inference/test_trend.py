from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import occlib as oc
from occlib.inference.posterior import draws
from occlib.models.estimation import estimate
from tests import oracle
from tests.support import DYNAMIC, exercise_17, field_data, study, with_gaps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::occlib.GapWarning")


def test_estimates_match_enumeration():
    surveys = with_gaps(study(40, 3, 2), 0.2)
    fit = estimate(oc.Dynamic(fixed=DYNAMIC), surveys)
    paths, shares = np.array(list(product((0, 1), repeat=3))), []
    for y in surveys.y:
        chances = [
            oracle.dynamic(z[:, None], DYNAMIC | {"p": 1})
            * np.prod([oracle.coin(DYNAMIC["p"] * z[t], seen) for (t, _), seen in np.ndenumerate(y)])
            for z in paths
        ]
        shares.append(chances / np.sum(chances))
    weights, steps = np.mean(shares, axis=0), np.diff(paths)
    held = weights @ paths
    np.testing.assert_allclose(fit.trend()[["estimate", "change"]].T, [held, held - held[0]], atol=1e-12)
    np.testing.assert_allclose(
        fit.turnover()[["gained", "lost", "growth"]].T,
        [weights @ (steps > 0), weights @ (steps < 0), held[1:] / held[:-1]],
    )


def test_doubt_about_the_states_is_binomial_and_doubt_about_the_coefficients_adds_to_it():
    surveys = oc.Surveys.from_histories(["00", "01", "10", "11"], [120, 30, 30, 20])
    free = oc.Dynamic().fit(surveys)
    psi, p = free.values()["psi"], free.values()["p"]
    missed = stats.binom(120, psi * (1 - p) ** 2 / (1 - psi + psi * (1 - p) ** 2))
    known = estimate(oc.Dynamic(fixed=free.values()), surveys).trend(runs=20_000).iloc[0]
    assert (200 * known[["lower", "upper"]] - 80).tolist() == pytest.approx(missed.ppf([0.025, 0.975]), abs=1)
    assert 200 * known["se"] == pytest.approx(missed.std(), rel=0.02)
    assert free.trend()["se"].iloc[0] > 2 * known["se"]


@settings(max_examples=20)
@given(
    st.integers(0, 1000), st.sampled_from([1, 3]), st.sampled_from([oc.Dynamic, oc.Habitat, oc.TwoSpecies])
)
def test_the_trend_keeps_within_what_the_records_allow_and_turnover_adds_up_to_it(seed, c_hat, kind):
    values = dict(zip(kind().parameters, np.random.default_rng(seed).uniform(0.2, 0.8, 30), strict=False))
    surveys = kind().simulate(values, 15, 3, 2, seed)
    fit = estimate(kind(fixed=values), surveys).with_c_hat(c_hat)
    trend, turnover = fit.trend(runs=50), fit.turnover(runs=50)
    most = 1 if surveys.suitable is None else surveys.suitable.mean(axis=0)
    chain = [surveys.naive_occupancy().iloc[:, -1], trend["lower"], trend["estimate"], trend["upper"], most]
    assert (np.diff(np.broadcast_arrays(*chain), axis=0) >= -1e-12).all()
    np.testing.assert_allclose(turnover["gained"] - turnover["lost"], np.diff(trend["estimate"]), atol=1e-12)


def test_a_crash_shows_although_the_model_is_constant():
    crash = DYNAMIC | {"psi": 0.8, "gamma": 0.5, "epsilon": np.array([[0.1, 0.9, 0.1, 0.1]]), "p": 1}
    states = oc.Dynamic().simulate(crash, 200, 5, 1).y
    fit = oc.Dynamic().fit(oc.Surveys(states * (np.random.default_rng(0).random((200, 5, 4)) < 0.6)))
    assert fit.trend()["estimate"].tolist() == pytest.approx(states.mean(axis=(0, 2)), abs=0.03)
    assert fit.project()["estimate"].min() > 0.5 > 2 * fit.trend()["upper"][3]


def test_recorded_habitat_has_no_doubt():
    trend = oc.Habitat().fit(exercise_17()).trend("suitable")
    assert trend[["estimate", "lower", "upper"]].T.to_numpy() == pytest.approx(
        np.tile([0.674, 0.524], (3, 1))
    )


def test_an_estimate_on_a_boundary_is_not_held_still(monkeypatch):
    fit = estimate(oc.Dynamic(), oc.Surveys.from_histories(["00", "01", "10", "11"], [17, 6, 6, 1]))
    assert fit.trend().iloc[0][["estimate", "upper"]].tolist() == pytest.approx([1, 1])
    assert fit.trend()["lower"].iloc[0] < 0.7
    monkeypatch.setattr(draws, "MAX_UNASKED_CELLS", 1)
    with pytest.warns(oc.BoundaryWarning, match="rough"):
        fit.trend()


def retiring():
    """Good sites hold 0.8 and poor ones 0.2 for ever. The poor ones are given up after two seasons."""
    good = np.arange(600) % 2
    level = np.where(good, 0.8, 0.2)
    values = {"psi": level, "gamma": level / 2, "epsilon": (1 - level) / 2, "p": 0.7}
    rain = np.random.default_rng(0).normal(size=(600, 6))
    surveys = oc.Dynamic().simulate(values, 600, 6, 3, 0, {"good": good, "rain": rain})
    surveys.y[good == 0, 2:] = surveys.covariates["rain"][good == 0, 2:] = np.nan
    return surveys


@pytest.mark.parametrize("question", ["project", "trend"])
def test_sites_that_retire_make_no_trend(question):
    gappy = oc.Dynamic("~good", "~good + rain", "~good").fit(retiring())
    with pytest.warns(oc.GapWarning, match="'rain' end early at 300 sites"):
        assert getattr(gappy, question)()["estimate"].tolist() == pytest.approx([0.5] * 6, abs=0.05)
    whole = oc.Dynamic("~good", "~good", "~good").fit(retiring())
    assert getattr(whole, question)()["estimate"].tolist() == pytest.approx([0.5] * 6, abs=0.05)


def test_an_abandoned_site_goes_on_with_its_own_typical_values():
    surveys = retiring()
    rain, gone = surveys.covariates["rain"], np.isnan(surveys.covariates["rain"])
    cover = np.where(np.arange(600) % 4 < 2, "open", "shaded")[:, None].repeat(6, axis=1).astype(object)
    gappy = surveys.with_covariates({"cover": np.where(gone, None, cover)})
    by_hand = surveys.with_covariates(
        {"cover": cover, "rain": np.where(gone, rain[:, :2].mean(axis=1)[:, None], rain)}
    )
    ours, expected = (
        oc.Dynamic("~good", "~good + rain", "~cover + season").fit(one) for one in (gappy, by_hand)
    )
    for ask in (
        oc.Fit.trend,
        oc.Fit.overall,
        oc.Fit.project,
        oc.Fit.occupancy,
        oc.Fit.forecast,
        oc.Fit.outlook,
    ):
        with pytest.warns(oc.GapWarning, match="'rain', 'cover' end early at 300 sites"):
            table = ask(ours)
        pd.testing.assert_frame_equal(table, ask(expected), atol=1e-4)
    assert ours.predict("gamma")["estimate"].isna().sum() == 300 * 3  # a prediction assumes nothing


def test_sites_that_were_drained_and_left_are_a_fall():
    surveys = oc.read_surveys(field_data("../cases/synthetic_abandoned.csv"))
    fit = oc.Dynamic(epsilon="~rain + drained", gamma="~drained").fit(surveys, warn=False)
    with pytest.warns(oc.GapWarning, match="100 sites"):
        change = fit.overall().loc["change"]
    assert change["lower"] < -0.30 < change["upper"] < 0  # the fall that was simulated


def test_a_trend_can_be_split_by_two_covariates():
    fit = oc.Dynamic().fit(study(side=np.arange(150) % 2))
    table, labels = fit.trend(by=["kind", "side"], runs=20), pd.DataFrame(fit.surveys.covariates)
    last = (
        fit.occupancy()["occupied"]
        .xs(4, level="season")
        .groupby([labels["kind"].values, labels["side"].values])
    )
    assert table.index.names == ["kind", "side", "season"]
    np.testing.assert_allclose(table["estimate"].xs(4, level="season"), last.mean())


@pytest.mark.parametrize("question", ["project", "trend", "turnover"])
def test_seasons_that_no_site_reaches_are_blank(question):
    surveys = study()
    surveys.y[:, -1] = np.nan
    with pytest.warns(oc.GapWarning, match="past season 3"):
        table = getattr(oc.Dynamic(gamma="~season").fit(surveys), question)()
    assert table.iloc[-1].isna().all() and table.iloc[:-1].notna().all(axis=None)


def test_sites_never_surveyed_are_not_these_sites():
    surveys = study(x=expit(np.arange(150.0)))
    surveys.y[:30] = np.nan
    tables = [oc.Dynamic().fit(s).trend() for s in (surveys, surveys.take(slice(30, None)))]
    pd.testing.assert_frame_equal(*tables, atol=1e-5)


def test_the_crossbill_matches_unmarked():
    fit = oc.Dynamic().fit(oc.read_surveys(field_data("swiss_crossbill/crossbill.csv"), seasons=12))
    smoothed = [0.2702, 0.3749, 0.4339, 0.4016, 0.3987, 0.3722, 0.4089, 0.3929, 0.4107, 0.4444, 0.3994, 0.38]
    assert fit.trend()["estimate"].tolist() == pytest.approx(smoothed, abs=5e-5)


def test_a_season_with_a_detection_at_every_site_is_exactly_one():
    fit = estimate(oc.Habitat(), oc.read_surveys(field_data("cottonwood_lake/surveys.csv")))
    assert fit.with_c_hat(2).trend().loc[2014, ["estimate", "se", "lower", "upper"]].tolist() == [1, 0, 1, 1]


def test_a_trend_for_each_level_is_the_mean_of_its_own_sites():
    surveys = oc.synthetic_surveys()
    size = np.where(surveys.covariates["area"] > 3, "large", "small")
    fit = oc.Dynamic(epsilon="~area").fit(surveys.with_covariates({"size": size}))
    table, states = fit.trend(by="size", runs=200), fit.occupancy()["occupied"].unstack()
    np.testing.assert_allclose(
        table["estimate"].unstack(), states.groupby(fit.surveys.covariates["size"]).mean()
    )
    assert table.index.names == ["size", "season"] and (table["upper"] > table["lower"]).all()
    with pytest.raises(oc.ModelError, match="one value for each site"):
        fit.trend(by="valley")
