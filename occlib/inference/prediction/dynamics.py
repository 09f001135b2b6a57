"""How a fit's sites, or new ones, go on from season to season when nobody looks."""

import numpy as np
import pandas as pd

from occlib.arrays import Array, Seed, take_sites
from occlib.engine.simulation import Step, alone, course, path
from occlib.errors import DataError, listing
from occlib.fitting.coupling import coupled_families
from occlib.fitting.design import Matrices
from occlib.fitting.estimates import Estimates
from occlib.inference.prediction.new_sites import matrices_for
from occlib.surveys import Surveys


class Dynamics:
    """The steps of a fit's sites, or of the rows of `new_data`. The last transition repeats."""

    def __init__(self, estimates: Estimates, new_data: pd.DataFrame | None = None) -> None:
        self.design, self.model, self.surveys = estimates.design, estimates.model, estimates.surveys
        self.coupling, self.new_data = self.design.coupling, new_data
        self.sites = self.surveys.sites if new_data is None else new_data.index
        if new_data is not None and self.coupling:
            self.coupling = self.coupling.among(new_data)
            typical = {term: self.surveys.variables[term].mean() for term in self.coupling.terms}
            new_data = new_data.assign(**typical)  # until each step works out its own
        self.matrices = self.design.matrices if new_data is None else matrices_for(estimates, new_data)

    def from_the_start(self, theta: Array, times: int, sites: Array | slice = slice(None)) -> Array:
        """The chance of each state, as (state, time, site)."""
        if self.coupling:  # the sites left out still matter to the others
            return course(*self._chain(theta, self.matrices), range(times - 1))[..., sites]
        own = {family: take_sites(matrix, sites) for family, matrix in self.matrices.items()}
        return course(*self._chain(theta, own), range(times - 1))

    def from_the_end(self, theta: Array, last: Array, ahead: int) -> Array:
        """As `from_the_start`, for the seasons that follow the last of the surveys."""
        end = self.design.seasons - 1
        return course(last, self._chain(theta, self.matrices)[1], range(end, end + ahead))[:, 1:]

    def drawn(self, theta: Array, rng: np.random.Generator) -> Array:
        """One history of every site, as (season, site)."""
        return path(*self._chain(theta, self.matrices), self.design.seasons, len(self.sites), rng)

    def _chain(self, theta: Array, matrices: Matrices) -> tuple[Array, Step]:
        initial, transition = self.model.chain(self.design.rates(theta, matrices))
        if not (coupling := self.coupling):
            return initial, alone(transition)
        families = [family for family in coupled_families(self.model) if family not in self.design.ignored]

        def step(season: int, states: Array) -> Array:
            season = min(season, self.design.seasons - 2)
            rows = self._rows(season).assign(**coupling.felt(self.model.of_each_species(states)))
            now = {family: m[:, :1, [min(season, m.shape[2] - 1)]] for family, m in matrices.items()}
            now |= {family: self.design.new_columns(family, rows) for family in families}
            return self.model.chain(self.design.rates(theta, now))[1][:, :, 0]

        return initial * np.ones(len(self.sites)), step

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
    path = Dynamics(estimates).drawn(estimates.theta, rng)
    outcomes = model.observe(path, design.rates(estimates.theta)["detection"], surveys.n_visits, rng)
    y = np.where(np.isnan(surveys.y), np.nan, model.outcome_digits()[outcomes.T])
    suitable = None
    if model.suitability and surveys.suitable is not None:
        suitable = np.where(np.isnan(surveys.suitable), np.nan, np.array(model.suitability)[path.T])
        y[surveys.suitable == 0] = np.nan  # no covariate of detection need be known there
    stale = design.coupling.terms if design.coupling else []
    aliases = {name: values for name, values in surveys.aliases.items() if name not in stale}
    return surveys.replace(
        y=y, suitable=suitable, aliases=aliases, covariates=surveys.covariates, origin=None
    )
