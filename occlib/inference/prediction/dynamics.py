"""How a fit's sites, or new ones, go on from season to season when nobody looks."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed, take_sites
from occlib.engine import forward_backward
from occlib.engine.neighbours import move_together, terms_of
from occlib.errors import DataError, DependenceWarning, listing
from occlib.fitting.coupling import pressed_families
from occlib.fitting.estimates import Estimates
from occlib.inference.prediction.new_sites import matrices_for
from occlib.surveys import Surveys


class Course:
    """Sites that depend on their neighbours move together, and others each alone. The last transition repeats."""

    def __init__(self, estimates: Estimates, new_data: pd.DataFrame | None = None) -> None:
        self.design, self.model, self.surveys = estimates.design, estimates.model, estimates.surveys
        self.landscape, self.new_data = self.design.landscape, new_data
        self.sites = self.surveys.sites if new_data is None else new_data.index
        if new_data is not None and self.landscape and self.model.neighbours:
            self.landscape = self.model.neighbours.landscape(dict(new_data.items()), new_data.index)
            new_data = new_data.assign(
                **{term: self.surveys.variables[term].mean() for term in terms_of(self.model)}
            )
            message = (
                "The new rows are each other's only neighbours. Give every site that could send colonists, "
                "and no closer together than real sites lie."
            )
            warnings.warn(message, DependenceWarning, stacklevel=4)
        self.matrices = self.design.matrices if new_data is None else matrices_for(estimates, new_data)

    def from_the_start(self, theta: Array, times: int, sites: Array | slice = slice(None)) -> Array:
        """The chance of each state, as (state, time, site)."""
        if self.landscape:
            return self._together(theta, None, range(times - 1))[..., sites]
        own = {family: take_sites(matrix, sites) for family, matrix in self.matrices.items()}
        return forward_backward.propagate(*self.model.chain(self.design.rates(theta, own)), times)

    def from_the_end(self, theta: Array, last: Array, ahead: int) -> Array:
        """As `from_the_start`, for the seasons that follow the last of the surveys."""
        seasons = self.design.seasons
        if self.landscape:
            return self._together(theta, last, range(seasons - 1, seasons - 1 + ahead))[:, 1:]
        step = self.model.chain(self.design.rates(theta, self.matrices))[1][:, :, -1:]
        return forward_backward.propagate(last, step, ahead + 1)[:, 1:]

    def drawn(self, theta: Array, rng: np.random.Generator) -> Array:
        """One history of every site, as (season, site)."""
        if self.landscape:
            return self._together(theta, None, range(self.design.seasons - 1), rng).argmax(axis=0)
        chain = self.model.chain(self.design.rates(theta, self.matrices))
        return forward_backward.sample(*chain, self.design.seasons, len(self.sites), rng)

    def _together(
        self, theta: Array, first: Array | None, seasons: range, rng: np.random.Generator | None = None
    ) -> Array:
        assert self.landscape
        if first is None:
            first = self._chain(theta, 0, {})[0] * np.ones(len(self.sites))
        families = [family for family in pressed_families(self.model) if family not in self.design.ignored]

        def step(season: int, pressure: Array) -> Array:
            season = min(season, self.design.seasons - 2)
            rows = self._rows(season).assign(**dict(zip(terms_of(self.model), pressure, strict=True)))
            return self._chain(theta, season, {f: self.design.new_columns(f, rows) for f in families})[1][
                :, :, 0
            ]

        pressure = partial(self.landscape.pressure, reach=self.design.reach)
        return move_together(self.model, pressure, first, step, seasons, rng)

    def _chain(self, theta: Array, season: int, columns: dict[str, Array]) -> tuple[Array, Array]:
        now = {f: m[:, :1, [min(season, m.shape[2] - 1)]] for f, m in self.matrices.items()}
        return self.model.chain(self.design.rates(theta, now | columns))

    def _rows(self, season: int) -> pd.DataFrame:
        clocks = {"season": self.surveys.seasons[season], "trend": season}
        clocks = {name: value for name, value in clocks.items() if name not in self.surveys.variables}
        if self.new_data is not None:
            return self.new_data.assign(**clocks)
        used = {
            name
            for family in self.design.stages["transition"]
            for name in self.design.predictors[family].names.values()
        }
        columns = {name: _in_season(self.surveys.variables[name], season) for name in used - clocks.keys()}
        return pd.DataFrame(columns | clocks, self.sites)


def _in_season(values: Array, season: int) -> Array:
    if values.ndim == 3:  # the same on every visit that has it
        return pd.DataFrame(values[:, season]).bfill(axis=1)[0].to_numpy()
    return values if values.ndim == 1 else values[:, season]


def simulate(estimates: Estimates, seed: Seed) -> Surveys:
    design, model, surveys = estimates.design, estimates.model, estimates.surveys
    if (shared := surveys.counts != 1).any():
        raise DataError(
            f"Site {listing(surveys.sites[shared], 3)} has a count other than 1. Use model.simulate(fit.values(), ...)."
        )
    rng = np.random.default_rng(seed)
    path = Course(estimates).drawn(estimates.theta, rng)
    outcomes = model.observe(path, design.rates(estimates.theta)["detection"], surveys.n_visits, rng)
    y = np.where(np.isnan(surveys.y), np.nan, model.outcome_digits()[outcomes.T])
    suitable = None
    if model.suitability and surveys.suitable is not None:
        suitable = np.where(np.isnan(surveys.suitable), np.nan, np.array(model.suitability)[path.T])
        y[surveys.suitable == 0] = np.nan  # no covariate of detection need be known there
    stale = terms_of(model) if design.landscape else {}
    aliases = {name: values for name, values in surveys.aliases.items() if name not in stale}
    return surveys.replace(
        y=y, suitable=suitable, aliases=aliases, covariates=surveys.covariates, origin=None
    )
