"""On small studies, do default settings reach the best of 50 other starts?"""

from functools import partial

import numpy as np
from scipy.special import expit

import occlib as oc
from benchmarks.common import MODEL, report, study
from occlib.models.estimation import estimate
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


def ample(rng: np.random.Generator) -> tuple[oc.Model, oc.Surveys]:
    """60 to 130 sites and 4 to 7 seasons, with rates that may be near zero."""
    sites, seasons, visits = rng.integers(60, 131), rng.integers(4, 8), rng.integers(2, 5)
    models = [oc.Dynamic(gamma="~season", epsilon="~season"), oc.Dynamic(*["~x"] * 4), oc.TwoSpecies()]
    model = models[rng.integers(3)]
    turnover = {*model.families["gamma"], *model.families["epsilon"]}
    values = {
        name: rng.uniform(*(0.03, 0.5) if name in turnover else (0.2, 0.9)) for name in model.parameters
    }
    return model, model.simulate(values, sites, seasons, visits, rng, {"x": rng.normal(size=sites)})


def shortfalls(rng: np.random.Generator, kind: str) -> list[float]:
    """Below the best of 50: the default, its first start, its first six and a third of them. Then its starts."""
    model, surveys = ample(rng) if kind == "larger studies" else sparse(rng, kind)
    default, best = estimate(model, surveys), estimate(model, surveys, starts=50, seed=1).loglik
    heights = default._start_logliks
    lesser = [heights[:count].max() for count in (1, 6, len(heights) // 3)]
    return [*(best - np.array([default.loglik, *lesser])), len(heights)]


def main() -> None:
    for kind in ("mixed models", "11 coefficients", "larger studies"):
        *gaps, starts = np.array(replicate(partial(shortfalls, kind=kind), 200, seed=0, jobs=2)[0]).T
        default, *lesser = (100 * (gap < 0.005).mean() for gap in gaps)
        report(f"{kind}: % of 200 data sets within 0.005 of the best of 50", default, at_least=99)
        for label, share in zip(
            ("the first start", "the first six", "a third of the starts"), lesser, strict=True
        ):
            report(f"  the same from {label}, %", share)
        report("  mean number of starts", starts.mean())
