"""On small, sparse data, do default settings reach the best of 50 other starts?"""

import numpy as np
from scipy.special import expit

import occlib as oc
from benchmarks.common import MODEL, report, study
from occlib.fitting.fit import estimate
from occlib.repeat import replicate


def sparse(rng: np.random.Generator, kind: str) -> tuple[oc.Model, oc.Surveys]:
    """20 to 60 sites, 3 to 5 seasons, 3 visits, and 30% of visits missing."""
    sites, seasons = rng.integers(20, 61), rng.integers(3, 6)
    if kind == "11 coefficients":
        model, surveys = MODEL, study(sites, seasons, rng)
    else:
        x = rng.normal(size=sites)
        model = [oc.Dynamic(), oc.Dynamic(psi="~x", p="~x"), oc.Habitat(), oc.TwoSpecies()][rng.integers(4)]
        values = {name: rng.uniform(0.15, 0.6) for name in model.parameters}
        values |= {name: expit(x) for name in ["psi"] if model.formulas[name] == "~x"}
        surveys = model.simulate(values, sites, seasons, 3, rng, {"x": x})
    y = surveys.y.copy()
    y[rng.random(y.shape[:3]) < 0.3] = np.nan
    return model, surveys.replace(y=y)


def main() -> None:
    for kind in ("mixed models", "11 coefficients"):

        def trial(rng: np.random.Generator, kind: str = kind) -> tuple[float, float, int]:
            model, surveys = sparse(rng, kind)
            default, best = estimate(model, surveys), estimate(model, surveys, starts=50, seed=1).loglik
            return best - default.loglik, best - default.start_logliks[0], len(default.start_logliks)

        default, single, starts = np.array(replicate(trial, 200, seed=0, jobs=2)[0]).T
        report(
            f"{kind}: % of 200 data sets within 0.005 of the best of 50",
            (default < 0.005).sum() / 2,
            at_least=99,
        )
        report("  the same from the first start alone, %", (single < 0.005).sum() / 2)
        report("  mean number of starts", starts.mean())
