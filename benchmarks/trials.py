"""Simulated studies for judging the statistical methods: true models, wrong ones, and crews' rules."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

import occlib as oc
from occlib.arrays import Array

USUAL = {"psi": 0.5, "gamma": 0.2, "epsilon": 0.2, "p": 0.5}
Rule = Callable[[Array], Array]  # whether each visit detected anything -> whether it is made
STEADY = {"psi": 0.5, "gamma": 0.2, "epsilon": 0.2}
RISING_EFFORT = [2, 2, 3, 4, 5, 5]  # visits, by season
DETECTION = {
    "normal among sites": lambda rng, sites: expit(rng.normal(-0.4, 1.2, sites)),
    "of two kinds": lambda rng, sites: rng.choice([0.2, 0.7], sites),
    "the same everywhere": lambda rng, sites: np.full(sites, 0.45),
}


def observed(
    states: Array, p: Array | float, visits: Sequence[int], rng: np.random.Generator, f: float = 0
) -> oc.Surveys:
    """Surveys of known states, given as (site, season, 1). `p` is one number, or one a site."""
    chance = np.where(states == 1, np.reshape(p, (-1, 1, 1)), f)
    y = rng.random((*states.shape[:2], max(visits))) < chance
    return oc.Surveys(np.where(np.arange(max(visits)) < np.array(visits)[:, None], y, np.nan))


def holds(interval: pd.Series | pd.DataFrame, truth: Array | float) -> pd.Series | bool:
    return (interval["lower"] - 1e-9 <= truth) & (truth <= interval["upper"] + 1e-9)


def _earlier(found: Array) -> Array:
    return found.cumsum(axis=2) - found > 0


def every_visit(found: Array) -> Array:
    return np.ones(found.shape, bool)


def stop_at_a_detection(found: Array) -> Array:
    return ~_earlier(found)


def third_after_two_blanks(found: Array) -> Array:
    return ~_earlier(found) | (np.arange(found.shape[2]) < 2)


def revisit_some_blanks(found: Array) -> Array:
    """As on the grand skink: another visit follows 47% of blanks and 9% of detections."""
    luck = np.random.default_rng(np.flatnonzero(found)).random(found.shape)
    again = (luck < np.where(_earlier(found), 0.09, 0.47)) | (np.arange(found.shape[2]) == 0)
    return np.logical_and.accumulate(again, axis=2)


def give_up_on_blanks(found: Array) -> Array:
    """A site is abandoned after two blank seasons in a row."""
    blank = ~found.any(axis=2)
    kept = np.ones(blank.shape, bool)
    kept[:, 2:] = np.logical_and.accumulate(~(blank[:, :-2] & blank[:, 1:-1]), axis=1)
    return np.broadcast_to(kept[..., None], found.shape)


def miss_at_random(found: Array) -> Array:
    return np.random.default_rng(np.flatnonzero(found)).random(found.shape) > 0.3


RULES = [every_visit, miss_at_random, third_after_two_blanks, stop_at_a_detection, revisit_some_blanks]
RULES += [give_up_on_blanks]


def under(rule: Rule, surveys: oc.Surveys) -> oc.Surveys:
    y = surveys.y.copy()
    y[~rule((y == 1).reshape(*y.shape[:3], -1).any(axis=3))] = np.nan
    return surveys.replace(y=y)


def departure(name: str, rng: np.random.Generator, sites: int = 150, seasons: int = 6) -> oc.Surveys:
    """Three visits a season, with coordinates and two covariates, from `Dynamic()` or one departure from it."""
    x, y = rng.random((2, sites))
    area, wind = rng.normal(size=sites), rng.normal(size=(sites, seasons, 3))
    half, patch = np.arange(sites) % 2 == 0, np.sin(9 * x) * np.sin(9 * y)
    changes = {
        "none": {},
        "uneven detection": {"p": np.where(half, 0.25, 0.75)},
        "half never change": {"gamma": 0.4 * half, "epsilon": 0.4 * half},  # the mean rates stay as they were
        "half never change, the rest at 0.3": {"gamma": 0.3 * half, "epsilon": 0.3 * half},
        "half never change, the rest at 0.2": {"gamma": 0.2 * half, "epsilon": 0.2 * half},
        "a bad season": {"epsilon": np.where(np.arange(seasons - 1) == 2, 0.7, 0.2)[None]},
        "a poor last visit": {"p": np.array([[[0.55, 0.55, 0.35]]])},
        "a slope left out": {"epsilon": expit(-1.4 - area)},
        "a hump left out": {"gamma": expit(-0.5 - area**2)},
        "patches of good habitat": {"psi": expit(3 * patch), "gamma": expit(-1.4 + 3 * patch)},
    }
    covariates = {"x": x, "y": y, "area": area, "wind": wind}
    return oc.Dynamic().simulate(USUAL | changes[name], sites, seasons, 3, rng, covariates)
