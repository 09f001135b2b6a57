"""How often 95% intervals hold the truth in small studies, and how long the posterior takes."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import occlib as oc
from benchmarks.common import ROOT, report, seconds
from occlib.engine.declaration import Values
from occlib.models.estimation import estimate
from occlib.repeat import replicate

RUNS = 500
# Sites, seasons, visits and the truth. `x` is a standard normal covariate.
STUDIES = {
    "30 sites": (30, 4, 3, {"psi": 0.6, "gamma": 0.2, "epsilon": 0.2, "p": 0.4}),
    "40 sites, slow turnover": (40, 4, 2, {"psi": 0.6, "gamma": 0.1, "epsilon": 0.1, "p": 0.4}),
    "50 sites, a common species": (50, 3, 3, {"psi": 0.85, "gamma": 0.3, "epsilon": 0.1, "p": 0.3}),
    "50 sites, a slope of 1 on psi": (50, 4, 3, {"psi": None, "gamma": 0.15, "epsilon": 0.2, "p": 0.4}),
}


def long_run(values: Values) -> float:
    return values["gamma"] / (values["gamma"] + values["epsilon"])


def simulated(
    rng: np.random.Generator, sites: int, seasons: int, visits: int, truth: Values
) -> tuple[oc.Fit, np.ndarray]:
    """A fit, and the true states. They are drawn as perfect surveys, and detections are then thinned."""
    x, sloped = rng.normal(size=sites), truth["psi"] is None
    values = dict(truth, p=1, psi=expit(x) if sloped else truth["psi"])
    states = oc.Dynamic().simulate(values, sites, seasons, 1, rng).y
    y = states * (rng.random((sites, seasons, visits)) < truth["p"])
    return estimate(oc.Dynamic("~x" if sloped else "~1"), oc.Surveys(y, {"x": x}), starts=3), states[..., 0]


def trial(rng: np.random.Generator, study: tuple[int, int, int, Values]) -> dict[str, float]:
    fit, states = simulated(rng, *study)
    truth, seed = study[3], int(rng.integers(2**31))

    def holds(table: pd.DataFrame, value: object, prefix: str = "") -> float:
        lower, upper = table[prefix + "lower"] - 1e-9, table[prefix + "upper"] + 1e-9
        return float(((lower <= value) & (value <= upper)).mean())

    with warnings.catch_warnings(action="ignore", category=oc.ConvergenceWarning):
        posterior, trend, turnover = fit.posterior(seed), fit.trend(seed=seed), fit.turnover(seed=seed)
    found = {name: holds(posterior.predict(name), value) for name, value in truth.items() if value}
    found |= {
        f"{name} by fit.estimates": holds(fit.predict(name), value) for name, value in truth.items() if value
    }
    if truth["psi"] is None:
        found["slope"] = holds(posterior.summary().loc[["psi: x"]], 1)
    low, high = np.quantile([long_run(values) for values in fit.draws(1000, seed)], [0.025, 0.975])
    share, steps = states.mean(axis=0), np.diff(states)
    return found | {
        "gamma / (gamma + epsilon)": holds(posterior.derive(long_run), long_run(truth)),
        "trend": holds(trend, share),
        "change from first to last": holds(trend.iloc[-1:], share[-1] - share[0], "change_"),
        "gained": holds(turnover, (steps > 0).mean(axis=0), "gained_"),
        "lost": holds(turnover, (steps < 0).mean(axis=0), "lost_"),
        "growth": holds(turnover, share[1:] / share[:-1], "growth_"),
        "gamma / (gamma + epsilon) by fit.draws": low <= long_run(truth) <= high,
        "(an estimate on a boundary)": bool(fit._uncertainty.flat.size),
        "(the sampler warned)": bool(posterior.warnings),
    }


def main() -> None:
    owls = ROOT.parent / "shared/data/spotted_owl/surveys.csv"
    if owls.exists():
        surveys = oc.read_surveys(owls)
        report(
            "owls: fit and posterior, s", seconds(lambda: oc.Dynamic().fit(surveys).posterior(), 5), at_most=2
        )
    else:
        print("The owls' data were not found, so the posterior was NOT timed.")
    for name, study in STUDIES.items():
        results, failures = replicate(partial(trial, study=study), RUNS, seed=0, jobs=2)
        report(f"{name}: studies that failed", len(failures), at_most=0)
        for what, share in pd.DataFrame(results).mean().items():
            report(f"  {what}, %", 100 * share, at_least=None if what.startswith("(") else 93)
