"""Real studies against unmarked's colext: default settings, one core each, from `Surveys` to `summary()`."""

import warnings
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np

import occlib as oc
from benchmarks.colext import available, colext
from benchmarks.common import FIELD_DATA, report, seconds

REPEATS = 15
BY_SEASON = {"gamma": "~season", "epsilon": "~season", "p": "~season"}
Study = tuple[str, oc.Dynamic, oc.Surveys]


def read(name: str, **options: object) -> oc.Surveys:
    """Numbers are standardised, as unmarked's manual advises for its optimiser."""
    surveys = oc.read_surveys(FIELD_DATA / name, **options)
    numbers = {name: v for name, v in surveys.covariates.items() if v.dtype != object and np.nanstd(v)}
    return surveys.with_covariates({name: (v - np.nanmean(v)) / np.nanstd(v) for name, v in numbers.items()})


def first_six() -> Iterator[Study]:
    owls, crossbill = read("spotted_owl/surveys.csv"), read("swiss_crossbill/crossbill.csv", seasons=12)
    yield "owls, constant", oc.Dynamic(), owls
    yield "owls; γ, ε and p by season", oc.Dynamic(**BY_SEASON), owls
    yield "salamanders; ψ by stream", oc.Dynamic("~StreamProximity"), read("salamander/salamander.pao")
    yield (
        "skinks; pasture and season",
        oc.Dynamic(*["~pasture"] * 3, "~season"),
        read("grand_skink/surveys.csv"),
    )
    yield "crossbill; γ, ε and p by season", oc.Dynamic(**BY_SEASON), crossbill
    rich = oc.Dynamic("~elev + forest", *["~elev + forest + season"] * 2, "~forest + season")
    yield "crossbill; elevation, forest and season", rich, crossbill


def others() -> Iterator[Study]:
    sunfish, finches = read("sunfish/sunfish.xls"), read("house_finch/HouseFinch.xlsx", seasons=6)
    rabbits, lake = read("rabbits_cats/surveys.csv", detected="rabbit"), read("cottonwood_lake/surveys.csv")
    frogs = read("capital_wetlands/surveys.csv", detected="RSYL")
    ponds = read("george_reserve/ponds_1996_2010.csv", site="pond", season="year", detected="RSY (present?)")
    pikas = read("bodie_pika/sampled_census_bodie.txt", counts_as_presence=True)
    yield "sunfish; stream size and flow", oc.Dynamic("~LN", "~maxQ", "~minQ"), sunfish
    yield "house finch; distance and season", oc.Dynamic("~d", "~d + season", "~d", "~season"), finches
    yield "rabbits; elevation and season", oc.Dynamic("~elevation", p="~season"), rabbits
    yield "tiger salamanders, constant", oc.Dynamic(), lake
    yield "capital wood frogs; hydroperiod and day", oc.Dynamic(*["~hydroperiod"] * 3, "~day"), frogs
    yield "George Reserve wood frogs, constant", oc.Dynamic(), ponds
    yield "pikas, constant", oc.Dynamic(), pikas


def summary(model: oc.Dynamic, surveys: oc.Surveys) -> oc.Fit:
    with warnings.catch_warnings(action="ignore", category=oc.OccupancyWarning):
        fit = model.fit(surveys)
    fit.summary()
    return fit


def main() -> None:
    if not FIELD_DATA.exists():
        return print("Skipped: the field data are not distributed with the project.")
    compared, ratios = available(), {}
    for group, studies in (("the first six", first_six()), ("the others", others())):
        ratios[group] = []
        for name, model, surveys in studies:
            fit, ours = summary(model, surveys), seconds(partial(summary, model, surveys), REPEATS)
            report(f"{name}: ms, from {len(fit._start_logliks)} starts", 1000 * ours)
            if compared:
                theirs = colext(model, surveys, REPEATS)
                ratios[group].append(theirs.seconds / ours)
                report(f"  unmarked {theirs.version}: ms", 1000 * theirs.seconds)
                report("  times as fast", ratios[group][-1], at_least=1)
                report("  our log-likelihood less theirs", round(fit.loglik - theirs.loglik, 6), at_least=0)
    if compared:
        for group, own in (ratios | {"all": sum(ratios.values(), [])}).items():
            report(f"geometric mean of {group}: times as fast", geometric_mean(own), at_least=3)
