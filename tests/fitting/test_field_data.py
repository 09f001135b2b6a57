"""Real surveys against PRESENCE, MARK and an independent implementation."""

import numpy as np
import pytest

import occlib as oc
from occlib.models.estimation import estimate
from tests.support import assert_same, field_data

OWLS = [("surveys.csv", {}), ("wide.csv", {}), ("nso.pao", {}), ("nso.inp", {"seasons": 5})]
SALAMANDERS = [("pao", {}), ("inp", {"seasons": 2, "covariate_names": ["Elev", "StreamProximity"]})]
CASES = [
    *((f"spotted_owl/{name}", options, oc.Dynamic(), 4, 1355.3153) for name, options in OWLS),
    *((f"spotted_owl/{name}", options, oc.Dynamic(p="~season"), 8, 1337.5226) for name, options in OWLS),
    *((f"grand_skink/{name}", {}, oc.Dynamic(), 4, 1767.0155) for name in ("surveys.csv", "skink.pao")),
    *(
        (f"grand_skink/{name}", {}, oc.Dynamic("~pasture"), 5, 1741.5346)
        for name in ("surveys.csv", "skink.pao")
    ),
    *((f"salamander/salamander.{end}", options, oc.Dynamic(), 4, 316.7730) for end, options in SALAMANDERS),
    *(
        (f"salamander/salamander.{end}", o, oc.Dynamic("~StreamProximity"), 5, 296.7440)
        for end, o in SALAMANDERS
    ),
    ("cottonwood_lake/surveys.csv", {}, oc.Habitat(), 8, 1325.3485),
    ("salamander_pair/pair.pao", {"n_species": 2}, oc.TwoSpecies(), 8, 735.8665),
    ("sunfish/sunfish.xls", {}, oc.Dynamic(), 4, 679.6674),
    ("sunfish/sunfish-multiseason.inp", {"seasons": 8}, oc.Dynamic(), 4, 679.6674),
    ("weta/weta.xls", {"seasons": 1}, oc.Dynamic(), 2, 261.7872),
    ("weta/weta.xls", {"seasons": 1}, oc.Dynamic("~Browsed", p="~visit + Obs1 + Obs2"), 9, 239.5994),
    ("house_finch/HouseFinch.xlsx", {"seasons": 6}, oc.Dynamic("~d"), 5, 47019.8353),
    (
        "bodie_pika/sampled_census_bodie.txt",
        {"counts_as_presence": True},
        oc.Dynamic(fixed={"p": 1}),
        3,
        1258.9663,
    ),
    ("swiss_crossbill/crossbill.csv", {"seasons": 12}, oc.Dynamic(), 4, 6930.8513),
]


@pytest.mark.parametrize(("name", "options", "model", "k", "minus_2_loglik"), CASES)
def test_reference_likelihoods(name, options, model, k, minus_2_loglik):
    fit = estimate(model, oc.read_surveys(field_data(name), **options))
    assert (fit.k, -2 * fit.loglik) == pytest.approx((k, minus_2_loglik), abs=0.001)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("surveys.csv", {"detected": ("cat", "rabbit")}),
        ("both.inp", {"seasons": 2, "n_species": 2}),
        ("original.csv", {"detected": ("Cats", "Rabbits")}),
    ],
)
def test_default_settings_pass_the_maximum_where_mark_stopped(name, options):
    surveys = oc.read_surveys(field_data(f"rabbits_cats/{name}"), **options)
    fit = estimate(oc.TwoSpecies(p="~parameter:season", timing="previous"), surveys)
    assert fit.k == 21 and -2 * fit.loglik < 2589.3748 + 0.001


def test_estimates_and_boundaries():
    owls = oc.Dynamic().fit(oc.read_surveys(field_data("spotted_owl/surveys.csv"))).estimates()
    assert owls["estimate"].tolist() == pytest.approx([0.6312, 0.1842, 0.1507, 0.4947], abs=5e-5)
    with pytest.warns(oc.BoundaryWarning):
        lake = oc.Habitat().fit(oc.read_surveys(field_data("cottonwood_lake/surveys.csv"))).estimates()
    assert lake["estimate"].tolist() == pytest.approx(
        [1, 0.0504, 0.9286, 1, 0.3572, 0.2452, 0.0878, 0.7962], abs=5e-5
    )
    assert list(lake.index[np.isnan(lake["se"])]) == ["xi", "psi"]


def test_the_owls_are_the_same_in_every_layout():
    first, *others = (oc.read_surveys(field_data(f"spotted_owl/{name}"), **options) for name, options in OWLS)
    for other in others:
        assert_same(first, other, labels=False)


def test_the_sunfish_flows_are_one_covariate_each():
    sheet = oc.read_surveys(field_data("sunfish/sunfish.xls"))
    flat = oc.read_surveys(field_data("sunfish/sunfish-multiseason.inp"), seasons=8)
    assert sheet.y.shape == (26, 8, 3) and set(sheet.covariates) == {"LN", "minQ", "maxQ"}
    np.testing.assert_array_equal(sheet.covariates["minQ"].T[:7], list(flat.covariates.values())[1:8])


def test_the_pikas_keep_every_patch_and_year_and_get_their_coordinates():
    census, places = (
        field_data(f"bodie_pika/{name}.txt") for name in ("sampled_census_bodie", "patch_coordinates")
    )
    surveys = oc.read_surveys(census, counts_as_presence=True, covariates=places)
    assert surveys.y.shape == (79, 39, 1)
    np.testing.assert_array_equal(list(surveys.covariates.values()), np.loadtxt(places, skiprows=1).T)
