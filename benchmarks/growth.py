"""How the time grows when one size is multiplied by ten. Work in proportion to the size would give 10."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import occlib as oc
from benchmarks.common import report, seconds

VALUES = {"psi": 0.6, "gamma": 0.2, "epsilon": 0.25, "p": 0.4}
Work = Callable[[], object]


def groups(count: int, formula: str) -> Work:
    """Ten sites in each group, over 5 seasons of 3 visits."""
    rng = np.random.default_rng(0)
    covariates = {"region": np.arange(count).repeat(10), "x": rng.normal(size=10 * count)}
    values = VALUES | {"epsilon: sd(region)": 0.8, "epsilon: x: sd(region)": 0.5 * ("x" in formula)}
    surveys = oc.Dynamic().simulate(values, 10 * count, 5, 3, rng, covariates)
    return lambda: oc.Dynamic(epsilon=formula).fit(surveys).summary()


def species(count: int) -> Work:
    """A list of what was found at 500 sites, on 2 visits in each of 2 seasons. Each species is found on a tenth."""
    site, season, visit, which = np.nonzero(np.random.default_rng(0).random((500, 2, 2, count)) < 0.1)
    names = np.array([f"species {number}" for number in range(count)])
    finds = pd.DataFrame({"site": site, "season": season + 1, "visit": visit + 1, "species": names[which]})
    return partial(oc.read_surveys, finds.assign(detected=1), species="all")


def seasons(count: int) -> Work:
    """150 sites, with 3 visits a season."""
    return oc.Dynamic().fit(oc.Dynamic().simulate(VALUES, 150, count, 3)).checks


def visits(count: int, formula: str) -> Work:
    """200 sites over 5 seasons, and 50 runs of the bootstrap."""
    covariates = {"x": np.random.default_rng(0).normal(size=200)}
    fit = oc.Dynamic(p=formula).fit(oc.Dynamic().simulate(VALUES, 200, 5, count, 0, covariates))
    return partial(fit.goodness_of_fit, runs=50)


CASES: dict[str, tuple[Callable[[int], Work], list[int]]] = {
    "groups, in a fit": (partial(groups, formula="~(1|region)"), [20, 100]),
    "groups with a slope, in a fit": (partial(groups, formula="~x + (1 + x || region)"), [20, 100]),
    "species, in reading a list": (species, [20, 100]),
    "seasons, in checks": (seasons, [5, 20]),
    "visits, in goodness_of_fit": (partial(visits, formula="~1"), [3, 10]),
    "visits, in goodness_of_fit with a covariate of p": (partial(visits, formula="~x"), [3, 10]),
}


def main() -> None:
    for name, (work_for, sizes) in CASES.items():
        for size in sizes:
            with warnings.catch_warnings(action="ignore", category=oc.OccupancyWarning):
                small, large = (seconds(work_for(count), 3) for count in (size, 10 * size))
            report(f"{name}: {10 * size:,}, s", large)
            report(f"  times as long as {size}", large / small, at_most=20)
