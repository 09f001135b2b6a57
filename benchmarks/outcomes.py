"""`MultiState` and `FalsePositives`: their speed beside unmarked, and how often the warning on f comes."""

from functools import partial

import numpy as np
from scipy.special import expit

import occlib as oc
from benchmarks.colext import available, in_r
from benchmarks.common import report, seconds
from benchmarks.field import summary
from occlib.models.estimation import estimate
from occlib.repeat import replicate

STATES = {"rho": 0.5, "phi0": 0.3, "phi1": 0.7, "phi2": 0.85, "R0": 0.3, "R1": 0.4, "R2": 0.8}
STATES |= {"p1": 0.5, "p2": 0.7, "delta": 0.7}
FALSE = {"p": 0.7, "f": 0.08}
RACES = [  # occuFP is for one season
    ("occuMS", oc.MultiState("~a"), STATES, (200, 5, 3)),
    ("occuFP", oc.FalsePositives("~a"), FALSE, (200, 1, 6)),
    ("occuFP", oc.FalsePositives("~a"), FALSE, (5000, 1, 6)),
    ("certain", oc.FalsePositives("~a", certain=True), FALSE | {"b": 0.4}, (200, 1, 6)),
    ("certain", oc.FalsePositives("~a", certain=True), FALSE | {"b": 0.4}, (5000, 1, 6)),
]
SITES, RUNS = 120, 200
DETECTION = {
    "p is 0.15 or 0.7, f is 0": lambda rng: {"p": rng.choice([0.15, 0.7], SITES), "f": 0},
    "logit p has an sd of 1.5, f is 0": lambda rng: {"p": expit(rng.normal(0, 1.5, SITES)), "f": 0},
    "p is 0.6, f is 0.03": lambda rng: {"p": 0.6, "f": 0.03},
    "p is 0.8, f is 0.1": lambda rng: {"p": 0.8, "f": 0.1},
}


def speed() -> None:
    compared = available()
    for name, model, values, shape in RACES:
        a = np.random.default_rng(0).normal(size=shape[0])
        surveys = model.simulate(values | {"psi": expit(0.3 + a)}, *shape, 1, {"a": a})
        fit, ours = summary(model, surveys), seconds(partial(summary, model, surveys), 7)
        report(f"{model!r}, {' × '.join(map(str, shape))}: ms", 1000 * ours)
        if compared:
            theirs = in_r("outcomes.R", surveys, 3, name)
            report(f"  unmarked {theirs.version}: ms", 1000 * theirs.seconds)
            report("  times as fast", theirs.seconds / ours, at_least=10)
            report("  our log-likelihood less theirs", round(fit.loglik - theirs.loglik, 5), at_least=0)


def is_doubted(truth: str, rng: np.random.Generator) -> bool:
    values = {"psi": 0.5, "gamma": 0.25, "epsilon": 0.25} | DETECTION[truth](rng)
    fit = estimate(oc.FalsePositives(), oc.FalsePositives().simulate(values, SITES, 4, 3, rng))
    return any("uneven detection" in str(warning) for warning in fit.warnings)


def main() -> None:
    speed()
    for truth in DETECTION:
        share = np.mean(replicate(partial(is_doubted, truth), RUNS, jobs=2)[0])
        report(f"{truth}: share warned", share, at_least=0.95 if "f is 0" in truth[-6:] else None)
