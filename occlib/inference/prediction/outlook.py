"""The share of the surveyed sites that will be occupied.

Each run is one possible future: it draws the coefficients, each site's effect and present state given its records,
the seasons to come, and then each site's fate.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed, take_sites
from occlib.engine import effects
from occlib.engine.effects import Effect
from occlib.engine.simulation import choose, walk
from occlib.fitting.design import Design
from occlib.fitting.estimates import Estimates
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.search import one_thread
from occlib.inference.prediction.dynamics import Dynamics
from occlib.inference.prediction.forecast import followed_to_the_end
from occlib.inference.prediction.projection import with_seasons_apart
from occlib.repeat import progress
from occlib.surveys import check_size


def outlook(
    estimates: Estimates,
    seasons: pd.Index,
    insides: Sequence[Array],
    thetas: Array,
    seed: Seed,
    borrowed: Mapping[Effect, Array] | None = None,
) -> list[pd.DataFrame]:
    """A table for each of the `insides`, which mark states.

    `borrowed` gives effects of season that the model lacks, each with an sd for every run.
    """
    design, counts = estimates._design, estimates.surveys.counts
    crowd = np.ceil(counts).astype(int)  # sites that share a row have fates of their own
    check_size(int(crowd.sum()), len(seasons), 1)
    sites = np.repeat(np.arange(len(counts)), crowd)
    weights = (counts * followed_to_the_end(design))[sites] / crowd[sites]
    likelihood, dynamics = Likelihood(design, estimates._records), Dynamics(estimates)
    swinging = {family: _swings(design, family) for family in _swinging_families(design)}
    rng, shares = np.random.default_rng(seed).spawn(1)[0], []
    with one_thread():
        for run, theta in enumerate(progress(thetas, "Outlook")):
            now = likelihood.at_the_end(theta)[..., sites]
            state, node = np.divmod(choose(now.reshape(-1, len(sites)), sites.shape, rng), now.shape[1])
            shifts = _coming_effects(design, theta, sites, node, len(seasons), rng)
            for effect, sds in (borrowed or {}).items():
                effects.add_shift(shifts, effect, sds[run] * rng.standard_normal((1, len(seasons), 1)))
            for family, columns in swinging.items():
                logits = design.logits(family, theta, {family: take_sites(columns, sites)})
                shifts[family] = shifts.get(family, 0) + _like_the_past(logits, len(seasons), rng)
            step = dynamics.step_after(theta, sites, shifts)
            _, *future = walk(np.eye(len(now))[:, state], step, range(len(seasons)), rng)
            shares.append(np.array(insides) @ (np.array(future) @ weights).T / weights.sum())
    return [_summarised(own, seasons) for own in np.swapaxes(shares, 0, 1)]


def _summarised(shares: Array, seasons: pd.Index) -> pd.DataFrame:
    estimate = np.mean(shares, axis=0)
    lower, upper = np.quantile(shares, [0.025, 0.975], axis=0, method="inverted_cdf")
    limits = {"lower": np.minimum(lower, estimate), "upper": np.maximum(upper, estimate)}
    return pd.DataFrame({"estimate": estimate, "se": np.std(shares, axis=0, ddof=1), **limits}, seasons)


def _coming_effects(
    design: Design, theta: Array, sites: Array, node: Array, ahead: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Each site's own effect, and new deviations for the groups that change with the season.

    Sites that shared a level in the last interval share one in each season to come. A lasting group keeps its own.
    """
    shifts: dict[str, Array] = {}
    for placed in design.effects.by_group:
        _, codes, slope = grouping = placed.groups.surveyed
        if not grouping.lasting:
            levels, last = np.unique(codes[0, -1], return_inverse=True)
            deviations = abs(theta[placed.sd]) * rng.standard_normal((1, ahead, len(levels)))
            effects.add_shift(
                shifts, placed.effect, take_sites(deviations[..., last] * slope[:1, -1:], sites)
            )
    for of_site, values in zip(design.effects.by_site, design.effects.nodes.T, strict=True):
        effects.add_shift(shifts, of_site.effect, theta[of_site.sd] * values[node][None, None])
    return shifts


def _swinging_families(design: Design) -> list[str]:
    """Those with a rate for each season, or with a covariate that goes up and down for all sites at once, like rain."""

    def swings(values: Array | None) -> bool:
        if values is None or values.ndim == 1:
            return False
        by_season = pd.DataFrame(
            values.reshape(*values.shape[:2], -1).swapaxes(0, 1).reshape(design.seasons, -1)
        )
        yearly = by_season.bfill(axis=1)[0].dropna()
        steady = yearly.is_monotonic_increasing or yearly.is_monotonic_decreasing
        return bool(by_season.nunique(axis=1).max() == 1 and (values.dtype == object or not steady))

    return [
        family
        for family in design.stages["transition"]
        if design.typical[family].shape[2] > 1
        and (
            family in with_seasons_apart(design)
            or any(
                swings(design.surveys.covariates.get(name))
                for name in design.predictors[family].names.values()
            )
        )
    ]


def _swings(design: Design, family: str) -> Array:
    """A family's columns less their values in the last interval. A trend and the neighbours go their own way."""
    columns = design.typical[family] - design.typical[family][:, :, -1:]
    apart = {"trend"} - design.surveys.covariates.keys() | set(design.neighbour_terms)
    columns[[name in apart for name in design.predictors[family].scopes]] = 0
    return np.asarray(columns)


def _like_the_past(logits: Array, ahead: int, rng: np.random.Generator) -> Array:
    """New seasons from Student's t, with the mean and spread of the old ones. Seasons are the last axis but one."""
    past, mean = logits.shape[-2], logits.mean(axis=-2, keepdims=True)
    weights = rng.standard_normal((ahead, past)) * np.sqrt((1 + 1 / past) / rng.chisquare(past - 1))
    return np.asarray(mean + weights @ (logits - mean))
