"""How often `select` finds a real effect or picks noise, and how long it and a forecast take on real data."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import occlib as oc
from benchmarks.common import FIELD_DATA, afresh, peak_mb, report, seconds
from occlib.fitting.predictors import OCCASIONS
from occlib.repeat import replicate
from occlib.selection.search import Selection

RUNS, SWISS = 100, FIELD_DATA / "swiss_crossbill"
TRUE_TERMS = {
    "no effect": set(),
    "a slope": {("epsilon", "area")},
    "a hump": {("gamma", "area"), ("gamma", "I(area**2)")},
    "a bad year": {("epsilon", "season")},
}


def simulated(truth: str, rng: np.random.Generator) -> oc.Surveys:
    """150 sites, 6 seasons and 3 visits, with two site covariates and one for visits."""
    area, depth = rng.normal(size=(2, 150))
    changes = {
        "no effect": {},
        "a slope": {"epsilon": expit(-1.4 - area)},
        "a hump": {"gamma": expit(-0.5 - area**2)},
        "a bad year": {"epsilon": np.where(np.arange(5) == 2, 0.7, 0.2)[None]},
    }
    values = {"psi": 0.5, "gamma": 0.2, "epsilon": 0.2, "p": 0.5} | changes[truth]
    covariates = {"area": area, "depth": depth, "wind": rng.normal(size=(150, 6, 3))}
    return oc.Dynamic().simulate(values, 150, 6, 3, rng, covariates)


def terms_of(selection: Selection) -> set[tuple[str, str]]:
    """A rate may differ by season in either of two forms."""
    return {
        (family, "season" if term == "(1|season)" else term)
        for family, term in selection.choices[selection.chosen]
    }


def trial(truth: str, rule: str, rng: np.random.Generator) -> dict[str, float]:
    terms = terms_of(oc.select(oc.Dynamic(), simulated(truth, rng), rule=rule))
    noise = terms - TRUE_TERMS[truth]
    claimed = [term for _, term in noise if term not in OCCASIONS]
    return {"found": TRUE_TERMS[truth] <= terms, "any noise": bool(noise), "a covariate": bool(claimed)}


def swiss_forecast() -> tuple[float, float]:
    surveys = oc.read_surveys(SWISS / "crossbill.csv", seasons=12)
    fit = oc.Dynamic(*["~elev + forest"] * 3, "~forest").fit(surveys)
    grid = pd.read_csv(SWISS / "switzerland.csv").rename(columns={"elevation": "elev"})
    with warnings.catch_warnings(action="ignore", category=oc.ExtrapolationWarning):
        return seconds(lambda: fit.forecast(grid)), peak_mb()


def crossbill() -> None:
    if not SWISS.exists():
        return print("The crossbill is skipped: the field data are not distributed with the project.")
    elapsed, peak = afresh(swiss_forecast)
    report("42,275 squares: forecast, s", elapsed, at_most=10)
    report("  peak MB of the process", peak, at_most=1000)
    surveys = oc.read_surveys(SWISS / "crossbill.csv", seasons=12)
    report("crossbill: select, s", seconds(lambda: oc.select(oc.Dynamic(), surveys)), at_most=120)


def main() -> None:
    crossbill()
    for rule, truth in product(("tested", "aicc"), TRUE_TERMS):
        results, failures = replicate(partial(trial, truth, rule), RUNS, 0, -1)
        means = pd.DataFrame(results).mean()
        report(f"{rule}, {truth}: studies that failed", len(failures), at_most=0)
        if TRUE_TERMS[truth]:
            report("  found, %", 100 * means["found"], at_least=90)
        report("  with any noise term, %", 100 * means["any noise"])
        report("  with a covariate or trend that is noise, %", 100 * means["a covariate"])
