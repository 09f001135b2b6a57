"""The size and power of `fit.checks()`, and what stopping rules do to the bootstrap test of fit."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import occlib as oc
from benchmarks import trials
from benchmarks.common import report
from occlib.models.estimation import estimate
from occlib.repeat import replicate

RUNS = 1000
Study = Callable[[np.random.Generator], tuple[oc.Model, oc.Surveys]]
# A departure, the check that should find it, and the least power wanted, in %.
DEPARTURES = [
    ("uneven detection", "detection", 90),
    ("half never change", "memory", 90),
    ("half never change, the rest at 0.3", "memory", None),
    ("half never change, the rest at 0.2", "memory", None),
    ("a bad season", "season", 90),
    ("a poor last visit", "visit", None),
    ("a slope left out", "covariates", None),
    ("a hump left out", "covariates", None),
    ("patches of good habitat", "space", None),
]


def dynamic(
    rng: np.random.Generator, name: str = "none", rule: trials.Rule = trials.every_visit, **size: int
) -> tuple[oc.Model, oc.Surveys]:
    return oc.Dynamic(), trials.under(rule, trials.departure(name, rng, **size))


def other_model(rng: np.random.Generator, model: oc.Model) -> tuple[oc.Model, oc.Surveys]:
    """Every probability drawn afresh from 0.25 to 0.75, and a third visit only after two blanks."""
    values = dict(zip(model.parameters, rng.uniform(0.25, 0.75, len(model.parameters)), strict=True))
    covariates = dict(zip(("x", "y", "area"), rng.normal(size=(3, 150)), strict=True))
    return model, trials.under(
        trials.third_after_two_blanks, model.simulate(values, 150, 6, 3, rng, covariates)
    )


def rejections(study: Study, runs: int = RUNS) -> pd.Series:
    """For each check, the % of studies rejected at 5%, among those that could support it."""

    def p_values(rng: np.random.Generator) -> pd.Series:
        return estimate(*study(rng), starts=1).checks()["p_value"]

    table = pd.DataFrame(replicate(p_values, runs, seed=0, jobs=2)[0])
    return (100 * (table < 0.05).sum() / table.count()).dropna()


def bootstrap(rng: np.random.Generator, rule: trials.Rule) -> tuple[bool, bool]:
    with warnings.catch_warnings(action="ignore", category=oc.StoppingRuleWarning):
        test = estimate(*dynamic(rng, rule=rule), starts=1).goodness_of_fit(39, int(rng.integers(2**31)))
    return not test.valid, test.valid and test.p_value <= 0.05


def main() -> None:
    true_models: dict[str, Study] = {rule.__name__: partial(dynamic, rule=rule) for rule in trials.RULES}
    true_models |= {
        "40 sites, 4 seasons": partial(dynamic, sites=40, seasons=4),
        "Habitat": partial(other_model, model=oc.Habitat()),
        "TwoSpecies": partial(other_model, model=oc.TwoSpecies()),
    }
    for name, study in true_models.items():
        for check, share in rejections(study).items():
            report(f"size, %: {name}: {check}", share, at_least=3, at_most=8)
    for name, aimed, least in DEPARTURES:
        for check, share in rejections(partial(dynamic, name=name)).items():
            report(f"power, %: {name}: {check}", share, at_least=least if check == aimed else None)
    for rule in trials.RULES:
        declined, accused = 100 * np.mean(
            replicate(partial(bootstrap, rule=rule), 200, seed=0, jobs=2)[0], axis=0
        )
        report(f"bootstrap, %: {rule.__name__}: gave no number", declined)
        report(f"bootstrap, %: {rule.__name__}: rejected", accused, at_most=8)
