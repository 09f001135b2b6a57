"""Held-out scores and forecasts."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import occlib as oc
from occlib.plots.maps import occupancy_maps
from tests.support import exercise_17, field_data, study


@pytest.fixture(scope="module")
def fits():
    return oc.fit_all({"constant": oc.Dynamic(), "x": oc.Dynamic("~x", "~x")}, study(60))


def test_leaving_out_one_site_at_a_time_matches_refitting_by_hand():
    surveys = study(12, 1, 6)
    models = {"free": oc.Dynamic(), "fixed": oc.Dynamic(fixed={"psi": 0.3})}
    by_hand = {
        name: np.array(
            [
                model.loglik(surveys.take([i]), model.fit(surveys.take(np.arange(12) != i)).values())
                for i in range(12)
            ]
        )
        for name, model in models.items()
    }
    table = oc.cross_validate(oc.fit_all(models, surveys), folds=12)
    assert table["log_score"].to_dict() == pytest.approx(
        {name: s.sum() for name, s in by_hand.items()}, abs=1e-3
    )
    gaps = by_hand["free"] - by_hand["fixed"]
    assert table["gap_se"].tolist() == pytest.approx([0, gaps.std(ddof=1) * 12**0.5], abs=1e-3)


def test_the_last_season_is_scored_given_the_earlier_ones(fits):
    surveys = fits["constant"].surveys
    earlier = oc.Surveys(surveys.y[:, :-1])
    values = oc.Dynamic().fit(earlier).values()
    expected = oc.Dynamic().loglik(surveys, values) - oc.Dynamic().loglik(earlier, values)
    with pytest.warns(oc.OccupancyWarning, match="'yearly' are left out"):
        table = oc.cross_validate(
            fits | {"yearly": oc.Dynamic(p="~season").fit(surveys)}, hold_out="last season"
        )
    assert table.loc["constant", "log_score"] == pytest.approx(expected, abs=1e-3) and len(table) == 2


def test_sites_that_share_a_row_are_dealt_to_different_folds():
    fit = oc.Habitat().fit(exercise_17())
    assert fit.loglik - 3 * fit.k < oc.cross_validate({"a": fit})["log_score"].item() < fit.loglik


def test_a_forecast_for_new_sites_follows_the_rates():
    fit = oc.Dynamic("~x", "~x + trend", "~season").fit(study(200))
    grid = pd.DataFrame({"x": [-1.0, 0.5]}, ["east", "west"])
    chance, expected = fit.predict("psi", grid)["estimate"], []
    for step in (0, 1, 2, 2, 2):
        expected.append(chance)
        rates = fit.values(grid.assign(trend=step, season=step + 1))
        chance = chance * (1 - rates["epsilon"]) + (1 - chance) * rates["gamma"]
    forecast = fit.forecast(grid, ahead=1, repeat=3)
    np.testing.assert_allclose(forecast["estimate"].unstack(), np.transpose(expected))
    np.testing.assert_allclose(forecast.xs(1, level="season"), fit.predict("psi", grid), rtol=1e-5)
    np.testing.assert_allclose(
        fit.project(new_data=grid, ahead=1, repeat=3)["estimate"], np.mean(expected, axis=1)
    )
    varying = fit.forecast(grid, ahead=2)["estimate"].unstack()
    np.testing.assert_allclose(varying.mean(), fit.project(new_data=grid, ahead=2)["estimate"])
    with pytest.raises(oc.ModelError, match="repeat is 4.*'1', '2', '3'"):
        fit.forecast(grid, ahead=1, repeat=4)


def test_a_surveyed_site_starts_from_its_records(fits):
    fit = fits["constant"]
    forecast, rates = fit.forecast(ahead=1), fit.values()
    chance = forecast["estimate"].unstack()
    np.testing.assert_allclose(chance.iloc[:, :4], fit.occupancy()["occupied"].unstack())
    np.testing.assert_allclose(
        chance[5], chance[4] * (1 - rates["epsilon"]) + (1 - chance[4]) * rates["gamma"]
    )
    seen = np.pad(fit.surveys.seen()[..., 0] == 1, ((0, 0), (0, 1))).ravel()
    assert (forecast[seen] == [1, 0, 1, 1]).all(axis=None) and (forecast["se"][~seen] > 0).all()


def test_a_posterior_forecasts_as_a_fit_does(fits):
    ours, theirs = (e.forecast({"x": [0, 1]}, 2) for e in (fits["x"].posterior(), fits["x"]))
    np.testing.assert_allclose(ours, theirs, atol=0.05)


def test_new_data_outside_the_surveyed_range_get_a_warning(fits):
    with pytest.warns(oc.ExtrapolationWarning, match="1 of 2 new rows have 'x'"):
        forecast = fits["x"].forecast({"X": [0, 9]})
    assert "Maps of 2 sites" in occupancy_maps(forecast, [0, 1], [0, 1]).alt
    assert len(fits["constant"].forecast({"x": [0, 9]})) == 8


def test_switzerland_matches_unmarked():
    surveys = oc.read_surveys(field_data("swiss_crossbill/crossbill.csv"), seasons=12)
    fit = oc.Dynamic(*["~elev + forest"] * 3, "~forest").fit(surveys)
    grid = pd.read_csv(field_data("swiss_crossbill/switzerland.csv")).rename(columns={"elevation": "elev"})
    means = [0.2559, 0.2998, 0.3314, 0.3556, 0.375, 0.391, 0.4046, 0.4162, 0.4264, 0.4353, 0.4433, 0.4503]
    with pytest.warns(oc.ExtrapolationWarning):
        projected, forecast = fit.project(new_data=grid), fit.forecast(grid)
    for found in (projected["estimate"], forecast["estimate"].groupby("season").mean()):
        assert found.tolist() == pytest.approx(means, abs=5e-5)


@pytest.mark.parametrize("method", ["project", "forecast"])
def test_a_number_of_seasons_in_first_place_is_told_where_to_go(method):
    with pytest.raises(oc.ModelError, match=rf"write fit.{method}\(ahead=3\)"):
        getattr(oc.Dynamic().fit(oc.synthetic_surveys()), method)(3)


def test_every_result_for_new_rows_notices_that_they_lie_outside_the_surveys():
    fit = oc.Dynamic(epsilon="~x").fit(study())
    for result in (fit, fit.posterior(draws=400)):
        for call in (partial(result.predict, "epsilon"), result.values, result.forecast):
            with pytest.warns(oc.ExtrapolationWarning, match="1 of 2 new rows have 'x' outside"):
                call({"x": [0, 300]})
            with warnings.catch_warnings(action="error"):
                call({"x": [0, 1]})
