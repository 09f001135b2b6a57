"""Each site's chance of being occupied, season by season: at the surveyed sites, or at new ones."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed
from occlib.fitting.design import Matrices
from occlib.fitting.likelihood import Likelihood
from occlib.inference.prediction.future import Future
from occlib.limits import require_room
from occlib.repeat import progress


def forecast(future: Future, of: str | None, thetas: Callable[[], Array], seed: Seed) -> pd.DataFrame:
    inside, sites = future.design.model._membership(of), future.dynamics.sites
    at_sites = _at_surveyed_sites if future.dynamics.are_surveyed else _at_new_sites
    require_room(len(sites), "sites", 4 * len(future.labels), "results")
    table = at_sites(future, inside, thetas, seed)
    index = pd.MultiIndex.from_product([range(len(sites)), future.labels])
    return table.set_axis(
        pd.MultiIndex.from_arrays(
            [sites[index.codes[0]], index.get_level_values(1)], names=["site", "season"]
        )
    )


def _chance(states: Array, inside: Array) -> Array:
    """As (site, season). Dividing by the total makes a certainty exactly 0 or 1."""
    held, others = states[inside].sum(axis=0), states[~inside].sum(axis=0)
    return (held / (held + others)).T


def _at_new_sites(future: Future, inside: Array, thetas: Callable[[], Array], seed: Seed) -> pd.DataFrame:
    count, times, thetas = len(future.dynamics.sites), len(future.labels), cache(thetas)

    def chances(rows: Array, theta: Array, luck: Matrices | None) -> Array:
        states = future.dynamics.from_the_start(theta, times, rows, luck)
        return np.broadcast_to(_chance(states, inside), (len(rows), times))

    blocks = np.array_split(
        np.arange(count), min(-(-count * times // future.estimates._values_at_once), count)
    )
    return pd.concat(
        future.table(partial(chances, rows), thetas, seed, rows) for rows in progress(blocks, "Forecast")
    )


def _at_surveyed_sites(
    future: Future, inside: Array, thetas: Callable[[], Array], seed: Seed
) -> pd.DataFrame:
    design, dynamics = future.design, future.dynamics
    design.say_what_is_assumed()
    likelihood = Likelihood(design, future.estimates._records)

    def chances(theta: Array, luck: Matrices | None) -> Array:
        past = likelihood.by_site(theta)[1]
        last = likelihood.at_the_end(theta) if dynamics.effects.by_site else past[:, -1:]
        later = dynamics.from_the_end(theta, last, future.ahead, luck)
        return _chance(np.concatenate([past, later], axis=1), inside)

    table = future.table(chances, thetas, seed)
    # What the records settle does not depend on the coefficients, so any other values will show it.
    certain = np.isin(chances(np.zeros(design.size), None), (0, 1)).ravel()
    table.loc[certain, "se"] = 0
    for limit in ("lower", "upper"):
        table.loc[certain, limit] = table.loc[certain, "estimate"]
    known = np.pad(design.determined(), ((0, future.ahead), (0, 0)), "edge").T.ravel()
    table.loc[~known] = np.nan
    return table
