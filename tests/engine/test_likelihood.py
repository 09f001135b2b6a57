import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import occlib as oc
from occlib.engine.records import Records
from occlib.fitting import likelihood
from occlib.fitting.design import Design
from tests import oracle
from tests.support import DYNAMIC, study, with_gaps

MODELS = [oc.Dynamic(), oc.Habitat(), *(oc.TwoSpecies(timing=t) for t in ("current", "previous", "both"))]
MODELS += [oc.TwoSpeciesHabitat(), oc.TwoSpeciesHabitat(timing="both"), oc.Mixture(oc.Dynamic(), "p")]
MODELS += [oc.Mixture(oc.Habitat(), ["gamma", "eta"]), oc.Mixture(oc.TwoSpecies(), "p")]
MODELS += [
    oc.MultiState(),
    oc.FalsePositives(),
    oc.FalsePositives(certain=True),
    oc.Mixture(oc.MultiState(), "p"),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=repr)


def random_study(model, rng, sites, seasons, visits):
    surveys = with_gaps(
        model.simulate(dict.fromkeys(model.parameters, 0.5), sites, seasons, visits, rng), 0.3, rng
    )
    if surveys.suitable is not None:
        surveys = surveys.replace(
            suitable=np.where(rng.random((sites, seasons)) < 0.3, np.nan, surveys.suitable)
        )
    return surveys.replace(counts=rng.uniform(0.5, 3, sites))


def enumerated(model, surveys, site, values):
    if isinstance(model, oc.Mixture):
        kinds = [{name.removesuffix(end): v for name, v in values.items()} for end in ("_1", "_2")]
        first, second = (enumerated(model.base, surveys, site, kind) for kind in kinds)
        return (1 - values["share"]) * first + values["share"] * second
    if isinstance(model, oc.TwoSpeciesHabitat):
        return oracle.two_species_habitat(surveys.y[site], surveys.suitable[site], values, model.timing)
    if isinstance(model, oc.TwoSpecies):
        return oracle.two_species(surveys.y[site], values, model.timing)
    if isinstance(model, oc.Habitat):
        return oracle.habitat(surveys.y[site], surveys.suitable[site], values)
    if isinstance(model, oc.MultiState):
        return oracle.multi_state(surveys.y[site], values)
    if isinstance(model, oc.FalsePositives):
        return oracle.false_positives(surveys.y[site], values)
    return oracle.dynamic(surveys.y[site], values)


@each_model
@given(seed=st.integers(0, 10**6), seasons=st.integers(1, 3), visits=st.integers(1, 3), edges=st.booleans())
def test_likelihood_matches_enumeration(model, seed, seasons, visits, edges):
    rng = np.random.default_rng(seed)
    surveys = random_study(model, rng, 3, seasons, visits)
    values = {name: rng.uniform(-0.3 * edges, 1 + 0.3 * edges, 3).clip(0, 1) for name in model.parameters}
    chances = [enumerated(model, surveys, i, {name: v[i] for name, v in values.items()}) for i in range(3)]
    with np.errstate(divide="ignore"):
        assert model.loglik(surveys, values) == pytest.approx(surveys.counts @ np.log(chances))


@pytest.mark.parametrize(
    "model",
    [
        oc.Dynamic("~x", "~season + x", "~rain", "~wind + visit"),
        oc.Habitat(eta="~parameter:x", p="~rain", equal=["epsilon11 = gamma01"], fixed={"xi": 0.7}),
        *(
            oc.TwoSpecies("~x", "~species:rain", "~x", "~parameter:wind", timing=t)
            for t in ("current", "both")
        ),
        oc.TwoSpecies(p="~season", timing="previous"),
        oc.MultiState(phi="~parameter:x", R="~rain", delta="~wind"),
    ],
    ids=repr,
)
def test_gradient_matches_finite_differences_and_a_batch_its_members(model):
    rng = np.random.default_rng(1)
    covariates = {
        "x": rng.normal(size=40),
        "rain": rng.normal(size=(40, 4)),
        "wind": rng.normal(size=(40, 4, 3)),
    }
    surveys = random_study(oc.Habitat() if model.suitability else model, rng, 40, 4, 3).with_covariates(
        covariates
    )
    records = Records.of(model, surveys)
    function = likelihood.Likelihood(Design(model, surveys, records), records)
    theta = rng.normal(size=function.design.k)
    assert function(theta)[1] == pytest.approx(approx_fprime(theta, lambda t: function(t)[0]), abs=1e-4)

    thetas = rng.normal(size=(130, len(theta)))
    together, alone = function.batch(thetas), zip(*map(function, thetas), strict=True)
    for ours, theirs in zip(together, alone, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@each_model
def test_expected_frequencies_sum_to_the_sites_and_match_simulation(model):
    values = dict(zip(model.parameters, np.random.default_rng(2).uniform(0.2, 0.8, 30), strict=False))
    expected = model.expected(values, sites=40_000, seasons=2, visits=1)
    drawn = model.simulate(values, sites=40_000, seasons=2, visits=1, seed=3).histories()
    assert expected.counts.sum() == pytest.approx(40_000)
    for history, count in zip(expected.histories(), expected.counts, strict=True):
        assert abs(drawn.count(history) - count) < 4.5 * count**0.5


@pytest.mark.parametrize("p", ["~visit", "~wind"])
def test_sites_are_not_merged_when_the_order_of_their_visits_matters(p):
    wind = np.broadcast_to([-1.0, 0.5, 2.0], (300, 2, 3))
    surveys = oc.Dynamic().simulate(
        DYNAMIC | {"p": [[[0.9, 0.5, 0.2]]]}, 300, 2, 3, covariates={"wind": wind}
    )
    fit = oc.Dynamic(p=p).fit(surveys)
    assert len(fit._likelihood.weights) == len(set(surveys.histories()))
    assert fit.loglik == pytest.approx(oc.Dynamic().loglik(surveys, fit.values()))
    assert np.reshape(fit.values()["p"], (-1, 3))[0] == pytest.approx([0.9, 0.5, 0.2], abs=0.1)
    again = fit.goodness_of_fit(runs=19)  # whose refits merge sites too
    assert again.simulated.mean() < 25


def test_expected_averages_over_sites_that_differ():
    mixed = oc.Dynamic().expected(DYNAMIC | {"psi": [0.2, 1.0]}, 2, 2, 2)
    assert mixed.counts == pytest.approx(oc.Dynamic().expected(DYNAMIC, 2, 2, 2).counts)


def test_expected_refuses_too_many_histories():
    with pytest.raises(ValueError, match="simulate"):
        oc.Dynamic().expected(DYNAMIC, sites=10, seasons=10, visits=3)


@pytest.mark.parametrize("shape", [(1, 1000, 3), (1, 1, 3000)])
def test_long_histories_do_not_underflow(shape):
    values = {"psi": 1, "gamma": 0.5, "epsilon": 0, "p": 0.1}
    assert oc.Dynamic().loglik(oc.Surveys(np.ones(shape)), values) == pytest.approx(3000 * np.log(0.1))


@pytest.mark.parametrize("gamma", ["~1", "~x + season"])
def test_rescaling_changes_nothing(monkeypatch, gamma):
    fit = oc.Dynamic(gamma=gamma).fit(study(), starts=1)
    plain = fit._likelihood(fit.theta + 0.5)
    monkeypatch.setattr("occlib.engine.forward_backward.FAINT", np.inf)
    for ours, theirs in zip(fit._likelihood(fit.theta + 0.5), plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_a_state_that_cannot_be_reached_does_not_overflow():
    y = np.zeros((1, 1000, 3))
    y[0, 0] = 1
    fit = oc.Dynamic(fixed={"psi": 1, "gamma": 0.1, "epsilon": 0}).fit(oc.Surveys(y), starts=1)
    assert fit.values()["p"] == pytest.approx(0.001, rel=1e-4)


def test_a_thousand_seasons_recover_the_truth():
    table = oc.Dynamic(fixed={"psi": 0.6}).fit(study(8, 1000), starts=1).estimates().drop("psi")
    assert (abs(table["estimate"] - [0.25, 0.3, 0.55]) < 3.5 * table["se"]).all()


def test_blocks_and_the_pilot_sample_change_nothing(monkeypatch):
    surveys, model = study(3000, 3, 2), oc.Dynamic(psi="~x")
    whole = model.fit(surveys, starts=1)
    monkeypatch.setattr(likelihood, "BLOCK_CELLS", 1)
    parts = model.fit(surveys, starts=1)
    assert len(parts._likelihood.blocks) > 3 and parts.loglik == pytest.approx(whole.loglik, abs=1e-6)
    np.testing.assert_allclose(parts.occupancy(), whole.occupancy(), atol=1e-4)


def test_smoothed_occupancy_follows_bayes_rule():
    surveys = oc.Surveys.from_histories(["10 00", "00 .."])
    table = oc.Dynamic(fixed=DYNAMIC).fit(surveys).occupancy()["occupied"]
    assert table[1, 1] == pytest.approx(1)
    assert table[1, 2] == pytest.approx(0.7 * 0.45**2 / (0.7 * 0.45**2 + 0.3))
    first = 0.6 * 0.45**2 / (0.6 * 0.45**2 + 0.4)
    assert table[2].tolist() == pytest.approx([first, first * 0.7 + (1 - first) * 0.25])
