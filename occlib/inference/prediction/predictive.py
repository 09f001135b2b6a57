"""The predictions that a fit and a posterior both make."""

from abc import abstractmethod
from typing import Any

import pandas as pd

from occlib.arrays import Array, Seed
from occlib.errors import ModelError, require_count
from occlib.fitting.estimates import Estimates, as_table
from occlib.inference.prediction import dynamics, forecast, outlook, own_effects, projection
from occlib.inference.prediction.trend import Trajectories, sites_by_level
from occlib.surveys import Surveys


class Predictive(Estimates):
    @abstractmethod
    def _scenarios(self, runs: int, seed: Seed) -> tuple[Array, Array | None]:
        """The values of `theta` behind a trend's intervals, and any single one behind its estimates."""

    def project(self, of: str | None = None, ahead: int = 0, new_data: Any = None) -> pd.DataFrame:
        """The share of sites that the model expects to be occupied each season, with intervals.

        `of` is a key of `model.presence`. Seasons `ahead` of the data repeat the last transition.
        With `new_data`, the share is of its rows. It is averaged over any random effects.
        This is the model's curve. For what happened at these very sites, see `trend`.
        Returns a table of `estimate`, `se`, `lower` and `upper`, by season.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.project(ahead=1)["estimate"].round(2).tolist()
        [0.58, 0.5, 0.5, 0.5, 0.51]
        """
        return projection.project(self, of, ahead, as_table(new_data))

    def forecast(self, new_data: Any = None, ahead: int = 0, of: str | None = None) -> pd.DataFrame:
        """The chance that each site is occupied in each season, with a 95% interval for that chance.

        The surveyed sites start from what their own records say. The rows of `new_data` are other sites, of which
        only the covariates are known. Seasons `ahead` of the data repeat the last transition.
        Random effects are the surveyed sites' and seasons' own, and are averaged over for others.
        Returns a table of `estimate`, `se`, `lower` and `upper`, by site and season.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.forecast({"area": 3}, ahead=2)["estimate"].round(2).tolist()
        [0.58, 0.61, 0.63, 0.65, 0.65, 0.66]
        """
        return forecast.forecast(self, as_table(new_data), ahead, of)

    def outlook(
        self, ahead: int = 3, of: str | None = None, seed: Seed = 0, runs: int = 1000
    ) -> pd.DataFrame:
        """The share of the surveyed sites that will be occupied, with a 95% interval for what will happen.

        It holds the doubt about the coefficients and the sds, each site's luck and, if the model lets seasons differ,
        the luck of those to come. Without `(1|season)` on the rates of change it is usually too narrow.
        Returns a row a future season: `estimate`, `se`, `lower` and `upper`.

        >>> fit = oc.Dynamic(gamma="~(1|season)", epsilon="~area + (1|season)").fit(oc.synthetic_surveys())
        >>> fit.outlook(ahead=2)["estimate"].round(1).to_dict()
        {5: 0.5, 6: 0.5}
        """
        ahead = require_count("ahead", ahead)
        seasons = projection.season_labels(self.surveys, ahead)[-ahead:]
        inside, thetas = self.model.membership(of), self._scenarios(require_count("runs", runs, 2), seed)[0]
        return outlook.outlook(self, seasons, [inside], thetas, seed)[0]

    def random_effects(self) -> pd.DataFrame:
        """What each site, season and group adds to the logits, given the data. An interval's is under its first season.

        Returns a table of `estimate`, `se`, `lower` and `upper`, by `family`, `by` (the grouping) and `level`.
        The deviations of a slope are under its name in `summary`, such as "epsilon: area".

        >>> surveys = oc.Dynamic().simulate({"psi": 0.8, "p": 0.5, "p: sd(site)": 1.5}, 50, 1, 8)
        >>> len(oc.Dynamic(p="~(1|site)").fit(surveys).random_effects().loc["p", "site"])
        50
        """
        return own_effects.table(self)

    def simulate(self, seed: Seed = 0) -> Surveys:
        """Another study of the same sites and visits, drawn from the fitted model, with new random effects.

        Returns `Surveys`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.simulate(seed=1).y.shape
        (100, 4, 3)
        """
        return dynamics.simulate(self, seed)

    def trend(
        self, of: str | None = None, seed: Seed = 0, runs: int = 1000, by: str | None = None
    ) -> pd.DataFrame:
        """The share of the surveyed sites that was occupied each season, given all the data.

        Returns a row a season: `estimate`, `se` and a 95% interval, which hold the doubt about both the sites'
        states and the coefficients. `change`, with its own interval, is since the first season.
        With `by`, the name of a covariate of the sites, there is a series for each of its levels.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.trend()["estimate"].round(2).tolist()
        [0.58, 0.56, 0.5, 0.46]
        """
        if by is None:
            return self.trajectories(of, seed, runs).trend()
        groups = sites_by_level(self.surveys, by, self.design.recorded)
        scenarios = self._scenarios(require_count("runs", runs, 2), seed)
        series = {
            level: Trajectories.of_each(self, [of], *scenarios, seed, sites)[0].trend()
            for level, sites in groups.items()
        }
        return pd.concat(series, names=[by])

    def overall(self, of: str | None = None, seed: Seed = 0, runs: int = 1000) -> pd.DataFrame:
        """The `trend` in two numbers: its `mean` over the seasons, and its `change` from the first to the last.

        Returns those two rows, with `estimate`, `lower` and `upper`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.overall()["estimate"].round(1).to_dict()
        {'mean': 0.5, 'change': -0.1}
        """
        return self.trajectories(of, seed, runs).overall()

    def turnover(self, of: str | None = None, seed: Seed = 0, runs: int = 1000) -> pd.DataFrame:
        """What happened at the surveyed sites from each season to the next, with 95% intervals.

        `gained` and `lost` are shares of all those sites, and `growth` is the later share occupied
        over the earlier one. Returns a row an interval.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.turnover()["lost"].round(2).tolist()
        [0.14, 0.14, 0.15]
        """
        if self.surveys.n_seasons == 1:
            raise ModelError("One season says nothing of change, so it has no turnover. Use trend().")
        return self.trajectories(of, seed, runs).turnover()

    def trajectories(self, of: str | None, seed: Seed, runs: int) -> Trajectories:
        return Trajectories.of_each(self, [of], *self._scenarios(require_count("runs", runs, 2), seed), seed)[
            0
        ]
