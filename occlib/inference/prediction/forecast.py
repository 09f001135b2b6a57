"""Each site's chance of being occupied, season by season: at the surveyed sites, or at new ones."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError
from occlib.fitting.design import Design
from occlib.fitting.estimates import Estimates
from occlib.fitting.likelihood import Likelihood
from occlib.inference.prediction.dynamics import Dynamics
from occlib.inference.prediction.projection import season_labels, warn_of_repeating
from occlib.repeat import progress


def forecast(estimates: Estimates, new_data: pd.DataFrame | None, ahead: int, of: str | None) -> pd.DataFrame:
    inside, seasons = estimates.model._membership(of), season_labels(estimates.surveys, ahead)
    warn_of_repeating(estimates, ahead)
    if new_data is None:
        sites, table = estimates.surveys.sites, _at_surveyed_sites(estimates, inside, len(seasons))
    else:
        sites, table = new_data.index, _at_new_sites(estimates, new_data, inside, len(seasons))
    index = pd.MultiIndex.from_product([range(len(sites)), seasons])
    return table.set_axis(
        pd.MultiIndex.from_arrays(
            [sites[index.codes[0]], index.get_level_values(1)], names=["site", "season"]
        )
    )


def _chance(states: Array, inside: Array) -> Array:
    """As (site, season). Dividing by the total makes a certainty exactly 0 or 1."""
    held, others = states[inside].sum(axis=0), states[~inside].sum(axis=0)
    return (held / (held + others)).T


def _from_the_model(dynamics: Dynamics, rows: Array, inside: Array, times: int, theta: Array) -> Array:
    return np.broadcast_to(_chance(dynamics.from_the_start(theta, times, rows), inside), (len(rows), times))


def _at_new_sites(estimates: Estimates, new_data: pd.DataFrame, inside: Array, times: int) -> pd.DataFrame:
    dynamics, parts = Dynamics(estimates, new_data), []
    blocks = np.array_split(np.arange(len(new_data)), -(-len(new_data) * times // estimates._values_at_once))
    for rows in progress([block for block in blocks if len(block)], "Forecast"):
        chances = partial(_from_the_model, dynamics, rows, inside, times)
        parts.append(estimates._intervals_for(chances, None, probability=True))
    return pd.concat(parts)


def _from_the_records(estimates: Estimates, inside: Array, times: int) -> Callable[[Array], Array]:
    likelihood, dynamics = Likelihood(estimates._design, estimates._records), Dynamics(estimates)

    def chances(theta: Array) -> Array:
        past = likelihood.by_site(theta)[1]
        last = likelihood.at_the_end(theta) if dynamics.effects.by_site else past[:, -1:]
        future = dynamics.from_the_end(theta, last, times - past.shape[1])
        return _chance(np.concatenate([past, future], axis=1), inside)

    return chances


def followed_to_the_end(design: Design) -> Array:
    sites = design.determined()[-1] & design.recorded
    if not sites.any():
        raise DataError(
            "A covariate that the rates need is missing at the end of the study. Supply it, for a forecast."
        )
    return np.asarray(sites)


def _at_surveyed_sites(estimates: Estimates, inside: Array, times: int) -> pd.DataFrame:
    design = estimates._design
    chances = _from_the_records(estimates, inside, times)
    table = estimates._intervals_for(chances, None, probability=True)
    # What the records settle does not depend on the coefficients, so any other values will show it.
    certain = np.isin(chances(np.zeros(design.size)), (0, 1)).ravel()
    table.loc[certain, "se"] = 0
    for limit in ("lower", "upper"):
        table.loc[certain, limit] = table.loc[certain, "estimate"]
    known = np.pad(design.determined(), ((0, times - design.seasons), (0, 0)), "edge").T.ravel()
    table.loc[~known] = np.nan
    return table
