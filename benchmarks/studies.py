"""Every real study that has a reference fit, as it is read, with the constant model for its kind of record."""

from typing import Any

import occlib as oc
from benchmarks.common import FIELD_DATA

Source = tuple[str, dict[str, Any], oc.Model]
SEVERAL_SEASONS: dict[str, Source] = {
    "owls": ("spotted_owl/surveys.csv", {}, oc.Dynamic()),
    "skinks": ("grand_skink/surveys.csv", {}, oc.Dynamic()),
    "salamanders": ("salamander/salamander.pao", {}, oc.Dynamic()),
    "tiger salamanders": ("cottonwood_lake/surveys.csv", {}, oc.Habitat()),
    "rabbits and cats": ("rabbits_cats/surveys.csv", {"detected": ("cat", "rabbit")}, oc.TwoSpecies()),
    "sunfish": ("sunfish/sunfish.xls", {}, oc.Dynamic()),
    "house finch": ("house_finch/HouseFinch.xlsx", {"seasons": 6}, oc.Dynamic()),
    "pikas": (
        "bodie_pika/sampled_census_bodie.txt",
        {"counts_as_presence": True},
        oc.Dynamic(fixed={"p": 1}),
    ),
    "crossbill": ("swiss_crossbill/crossbill.csv", {"seasons": 12}, oc.Dynamic()),
    "opossums": ("chicago/surveys.csv", {"detected": "opossum"}, oc.Dynamic()),
    "coyotes": ("chicago/surveys.csv", {"detected": "coyote"}, oc.Dynamic()),
    "capital wood frogs": ("capital_wetlands/surveys.csv", {"detected": "RSYL"}, oc.Dynamic()),
    "George Reserve wood frogs": (
        "george_reserve/ponds_1996_2010.csv",
        {"site": "pond", "season": "year", "detected": "RSY (present?)"},
        oc.Dynamic(fixed={"p": 1}),
    ),
    "hawks": ("hawks/hawk.csv", {"seasons": 6, "n_outcomes": 3}, oc.MultiState()),
    "water voles": ("water_voles/water_voles.csv", {}, oc.FalsePositives()),
}
ONE_SEASON: dict[str, Source] = {
    "weta": ("weta/weta.xls", {"seasons": 1}, oc.Dynamic()),
    "two salamanders": ("salamander_pair/pair.pao", {"n_species": 2}, oc.TwoSpecies()),
    "California owls": (
        "california_owl/cal_owl_multistate_data.csv",
        {"seasons": 1, "n_outcomes": 3},
        oc.MultiState(),
    ),
}


def load(name: str) -> tuple[oc.Model, oc.Surveys]:
    file, options, model = (SEVERAL_SEASONS | ONE_SEASON)[name]
    return model, oc.read_surveys(FIELD_DATA / file, **options)


def for_the_report() -> dict[str, dict[str, Any]]:
    """Notebook 04's parameters for each of those studies, and for the larger ones that have no reference fit."""
    frogs = FIELD_DATA / "leopard_frog/LeopardFrog_Occupancy_"
    return {
        **{
            name: {
                "data": FIELD_DATA / file,
                **options,
                **({"census": True} if model._constraints.fixed else {}),
            }
            for name, (file, options, model) in (SEVERAL_SEASONS | ONE_SEASON).items()
        },
        "leopard frogs": {
            "data": f"{frogs}SurveyData.csv",
            "detected": "y",
            "covariates": f"{frogs}SiteXSeasonCovariates.csv",
        },
        "Tyee owls": {
            "data": FIELD_DATA / "tyee_owls/owls.dat.csv",
            "detected": ("BO", "NSO"),
            "visit": "Visit_num",
        },
        "Finnmark birds": {"data": FIELD_DATA / "finnmark/surveys.csv", "species": "all"},
        "Hubbard Brook birds": {"data": FIELD_DATA / "hubbard_brook/surveys.csv", "species": "all"},
    }
