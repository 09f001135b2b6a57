"""How good an approximation `Neighbours` is, what it costs, and how often `Mixture` sees kinds that are not there."""

from functools import partial

import numpy as np
from scipy.special import expit

import occlib as oc
from benchmarks.common import afresh, peak_mb, report, seconds
from occlib.models.estimation import estimate
from occlib.repeat import replicate

CHECKS = ["detection", "memory", "season", "space"]
SLOPE, RUNS = 1.5, 200
KNOWN, UNKNOWN = oc.Neighbours("x", "y", reach=1.0), oc.Neighbours("x", "y")
MODEL = oc.Dynamic(gamma="~neighbours")
TRUTH = {"psi": 0.35, "gamma": lambda near: expit(-3 + SLOPE * near), "epsilon": 0.3, "p": 0.3}


def study(sites: int, rng: np.random.Generator) -> oc.Surveys:
    """One site to every two square reaches, 10 seasons of 3 visits, and a fifth of site-seasons unsurveyed."""
    x, y = rng.uniform(0, np.sqrt(2 * sites), (2, sites))
    surveys = MODEL.simulate(TRUTH, sites, 10, 3, rng, {"x": x, "y": y}, KNOWN)
    return surveys.replace(y=np.where(rng.random((sites, 10, 1)) < 0.2, np.nan, surveys.y))


def trial(rng: np.random.Generator, neighbours: oc.Neighbours) -> list[float]:
    fit = estimate(MODEL.with_neighbours(neighbours), study(300, rng))
    slope = fit.summary().loc["gamma: neighbours"]
    found = [slope["estimate"], slope["lower"] <= SLOPE <= slope["upper"]]
    if neighbours.reach:
        last = np.mean([fit.simulate(rng).naive_occupancy().iloc[-1, 0] for _ in range(10)])
        excess = fit.project()["estimate"].iloc[-1] - last / (1 - (1 - fit.values()["p"]) ** 3)
        return [*found, excess, *(fit.checks()["p_value"][CHECKS] < 0.05)]
    reach = fit.profile_interval("reach").iloc[0]
    return [*found, reach["estimate"], reach["lower"] <= 1 <= reach["upper"]]


def cost(neighbours: oc.Neighbours) -> tuple[float, float]:
    surveys = study(10_000, np.random.default_rng(0))
    elapsed = seconds(lambda: MODEL.fit(surveys, neighbours=neighbours).summary())
    return elapsed, peak_mb()


def warned(rng: np.random.Generator, low: float, high: float) -> bool:
    model = oc.Mixture(oc.Dynamic(), on="p")
    values = {"psi": 0.6, "gamma": 0.2, "epsilon": 0.2, "p_1": low, "p_2": high, "share": 0.5}
    fit = estimate(model, model.simulate(values, 100, 5, 3, rng))
    return any("two kinds" in str(warning) for warning in fit.warnings)


def main() -> None:
    for neighbours in (KNOWN, UNKNOWN):
        elapsed, peak = afresh(cost, neighbours)
        report(f"10,000 sites, reach={neighbours.reach}: s", elapsed, at_most=60)
        report("  peak MB of the process", peak, at_most=1000)
    for neighbours in (KNOWN, UNKNOWN):
        slope, covered, *rest = np.array(replicate(partial(trial, neighbours=neighbours), RUNS, jobs=2)[0]).T
        report(
            f"reach={neighbours.reach}: bias of the mean slope, %", 100 * (slope.mean() / SLOPE - 1), 10, -10
        )
        report("  of the median slope, %", 100 * (np.median(slope) / SLOPE - 1))
        report("  coverage of the slope, %", 100 * covered.mean(), at_least=90)
        if neighbours.reach:
            report("  last season's projection less the mean of simulations", rest[0].mean())
            for name, rejected in zip(CHECKS, rest[1:], strict=True):
                report(f"  the {name} check fails, %", 100 * rejected.mean())
        else:
            report("  bias of the mean reach, %", 100 * (rest[0].mean() - 1), 10, -10)
            report("  coverage of the reach, %", 100 * rest[1].mean(), at_least=90)
    for low, high in ((0.5, 0.5), (0.25, 0.75)):
        share = np.mean(replicate(partial(warned, low=low, high=high), RUNS, jobs=2)[0])
        report(f"Mixture with p of {low} and {high}: % warned that the kinds are alike", 100 * share)
