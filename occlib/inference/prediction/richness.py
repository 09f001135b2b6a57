"""Species richness: how many of a community's species were at each site.

Given its coefficients and its records, each species is present at each site with a known probability. For each
posterior draw of the coefficients we draw those presences and add them up, so the spread holds both uncertainties.
"""

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed
from occlib.fitting.species_likelihood import SpeciesLikelihood
from occlib.inference.prediction.projection import followed
from occlib.inference.prediction.trend import interval_columns, series_table
from occlib.repeat import progress

MOST_DRAWS = 500


def richness(likelihood: SpeciesLikelihood, draws: Array, by: str, seed: Seed) -> pd.DataFrame:
    """`draws` is (draw, species, coefficient)."""
    design, surveys, rng = likelihood.design, likelihood.surveys, np.random.default_rng(seed)
    draws = draws[:: -(-len(draws) // MOST_DRAWS)]
    expected, drawn = np.zeros((surveys.n_seasons, surveys.n_sites)), []
    for w in progress(draws, "Richness"):
        chances = likelihood.occupied(w)
        expected += chances.sum(axis=1) / len(draws)
        drawn.append((rng.random(chances.shape) < chances).sum(axis=1, dtype=np.int16))
    counts = np.stack(drawn, axis=-1)  # (season, site, draw)
    found = surveys.seen().T
    visited, seen = ~np.isnan(found).all(axis=0), (found == 1).sum(axis=0)

    if by == "site":
        index = pd.MultiIndex.from_product([surveys.sites, surveys.seasons])
        rows = counts.swapaxes(0, 1).reshape(len(index), -1)
        table = series_table(expected.T.reshape(-1, 1), rows, index)
        table.loc[~design.determined().T.ravel()] = np.nan
        return table.assign(seen=np.where(visited, seen, np.nan).T.ravel())

    sites, known = followed(design, surveys, design.recorded)
    weights = surveys.counts * sites / (surveys.counts @ sites)
    centre, means = (expected @ weights)[:, None], np.einsum("tsd,s->td", counts, weights)
    centre[known:] = means[known:] = np.nan
    with np.errstate(invalid="ignore"):  # a season without visits
        if_visited = seen @ surveys.counts / (visited @ surveys.counts)
    # The seasons' presences are drawn independently, so the interval for a change errs on the wide side.
    change = interval_columns("change", centre - centre[0], means - means[0])
    table = series_table(centre, means, surveys.seasons)
    return table.assign(seen=seen @ weights, seen_if_visited=if_visited, **change)
