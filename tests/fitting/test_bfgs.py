import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, rosen, rosen_der

import occlib as oc
from occlib.engine.records import Records
from occlib.fitting import bfgs, likelihood, search
from occlib.fitting.design import Design
from occlib.models.estimation import estimate, estimate_each
from occlib.repeat import replicate_in_batches
from tests.support import DYNAMIC, study


def two_hills(points, numbers=None):
    """Peaks near -2 and 2 on the first axis. The second is the higher."""
    x, y = points.T
    return -((x**2 - 4) ** 2) + x - y**2, np.column_stack([-4 * x * (x**2 - 4) + 1, -2 * y])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(-3, 3)] * 2), min_size=1, max_size=6))
def test_each_start_follows_a_curved_valley_to_its_known_end(starts):
    def banana(points, numbers):
        return -np.array([*map(rosen, points)]), -np.array([*map(rosen_der, points)])

    for solution in bfgs.optimise(banana, np.array(starts), np.eye(2) / 10, 1e-13):
        assert solution.finished and solution.theta == pytest.approx([1, 1], abs=1e-3)


def test_a_search_keeps_to_the_directions_given():
    (solution,) = bfgs.optimise(two_hills, np.array([[1.0, 3.0]]), np.array([[1.0], [0.0]]))
    assert solution.theta == pytest.approx([np.roots([-4, 0, 16, 1]).max(), 3], abs=1e-4)


def test_a_race_finds_the_same_top_for_less_work():
    starts, work = np.random.default_rng(0).normal(0, 2, (40, 2)), []

    def counted(points, numbers):
        work[-1] += len(points)
        return two_hills(points)

    tops = []
    for method in (bfgs.optimise, bfgs.race):
        work.append(0)
        tops.append(max(solution.loglik for solution in method(counted, starts, np.eye(2) / 3)))
    assert tops[1] == pytest.approx(tops[0], abs=1e-8) and work[1] < 0.8 * work[0]


@pytest.mark.parametrize(("maxima", "starts"), [(2, 56), (3, 78), (10, 236)])
def test_the_stopping_rule_is_boender_and_rinnooy_kans(maxima, starts):
    assert search.starts_needed(-np.arange(maxima) / 2, search.SPARSE) == starts
    unseen = [maxima * (maxima + 1) / (n * (n - 1)) for n in (starts, starts - 1)]
    assert unseen[0] <= search.SPARSE.risk < unseen[1]


@pytest.mark.parametrize("model", [oc.Dynamic("~x", p="~visit"), oc.Dynamic(gamma="~season")])
def test_the_maximum_is_the_one_that_scipy_finds(model):
    fit = model.fit(study())
    theirs = minimize(lambda theta: -fit._likelihood(theta)[0], np.zeros(fit.k), method="BFGS")
    assert fit.loglik == pytest.approx(-theirs.fun, abs=1e-6)


@pytest.mark.parametrize("block", [likelihood.BLOCK_CELLS, 1])
@pytest.mark.parametrize("model", [oc.Dynamic(), oc.Dynamic("~x", p="~visit"), oc.Habitat(), oc.TwoSpecies()])
def test_studies_side_by_side_get_the_fits_that_they_get_alone(model, block, monkeypatch):
    monkeypatch.setattr("occlib.fitting.batch.BLOCK_CELLS", block)
    values, covariates = dict.fromkeys(model.parameters, 0.55), {"x": np.linspace(-1, 1, 150)}
    studies = [model.simulate(values, 150, 3, 3, seed, covariates) for seed in range(4)]
    studies.append(studies[0].with_covariates({"x": covariates["x"] ** 3}))
    together = [fit.loglik for fit in estimate_each(model, studies, 1)]
    assert together == pytest.approx([estimate(model, s, starts=1).loglik for s in studies], abs=1e-6)


def test_visits_and_seasons_that_nobody_made_are_skipped_and_change_nothing():
    model, rng = oc.Dynamic(p="~wind"), np.random.default_rng(0)
    wind = rng.normal(size=(30, 5, 3))
    y = model.simulate(DYNAMIC, 30, 5, 3, rng).y.copy()
    y[:, [1, 4]] = y[:, :, 1] = np.nan
    surveys = oc.Surveys(y, {"wind": wind})
    records = Records.of(model, surveys)
    function = likelihood.Likelihood(Design(model, surveys, records), records)
    assert np.prod(function.blocks[0][1]["p"].shape[1:]) == np.isfinite(y).sum()

    fit = model.fit(surveys)
    values = fit.values() | {"p": np.nan_to_num(fit.values()["p"])}
    assert function(fit.theta)[0] == pytest.approx(model.loglik(surveys, values), abs=1e-9)


def test_one_bad_run_does_not_spoil_its_batch():
    def task(streams):
        return [1 / int(rng.integers(4)) for rng in streams]

    with pytest.warns(oc.ReplicateWarning):
        batched, alone = (replicate_in_batches(task, 30, size, 0, None, "") for size in (7, 1))
    assert batched == alone
