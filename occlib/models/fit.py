"""A model at its maximum likelihood, with everything that can be asked of it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from occlib.arrays import Array, Seed
from occlib.engine.process import Process
from occlib.errors import OccupancyWarning
from occlib.fitting.diagnosis import diagnose
from occlib.fitting.estimates import as_table
from occlib.fitting.maximum import Maximum
from occlib.fitting.search import one_thread
from occlib.inference import profiles
from occlib.inference.checks import assumptions, bootstrap, frequencies, residuals
from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.checks.frequencies import Pearson
from occlib.inference.posterior.draws import Posterior, checked_prior, plausible
from occlib.inference.prediction.predictive import Predictive


class Fit(Maximum, Predictive):
    """A model at its maximum likelihood, from `model.fit`.

    It has `loglik`, `k`, `n`, `aic`, `aicc` and `warnings`, and the `model` and `surveys`. With neighbours it has
    `reach`.

    >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
    >>> fit.k, round(fit.aicc, 1)
    (4, 1249.4)
    """

    model: Process

    @cached_property
    def _posteriors(self) -> dict[tuple[Any, ...], Posterior]:
        return {}

    @cached_property
    def warnings(self) -> list[OccupancyWarning]:  # type: ignore[override]
        return self._troubles()

    def _troubles(self) -> list[OccupancyWarning]:
        return diagnose(self)

    def _scenarios(self, runs: int, seed: Seed) -> tuple[Array, Array]:
        return plausible(self, self.posterior, runs, seed), self.theta

    def posterior(
        self, seed: Seed = 0, draws: int = 4000, prior: Mapping[str, Any] | None = None
    ) -> Posterior:
        """Sample the coefficients, for intervals that hold in small studies and at estimates of 0 or 1.

        Priors are flat on the probabilities and weak on slopes. `prior` gives any coefficient of `summary` a normal
        one instead, by its mean and sd in its own units: {"epsilon: flood": (0, 1)}. The result answers `summary`,
        `predict`, `derive`, `project`, `trend` and `draws` as a fit does. While the chains disagree, up to four
        times `draws` are taken. Returns a `Posterior`.

        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.posterior().predict("p")["estimate"].round(1).tolist()
        [0.6]
        """
        stated = checked_prior(prior, self.design)
        key = (seed, draws, self.c_hat, *stated.items())
        if not isinstance(seed, int):
            return Posterior(self, draws, seed, stated).warn()
        if key not in self._posteriors:  # a trend and its turnover ask for the same one
            self._posteriors[key] = Posterior(self, draws, seed, stated)
        return self._posteriors[key].warn()

    def checks(self, coordinates: tuple[str, str] | None = None) -> pd.DataFrame:
        """Test the model's assumptions one by one: a row each, with `statistic`, `df`, `p_value` and `advice`.

        The rows are "detection", "memory", "season", "visit", "covariates" and, where sites have
        `coordinates` (by default, covariates with the usual names), "space". They hold whatever rule
        decided which visits were made. A check that the data cannot support has no p-value.
        Returns a row a check.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.checks().index.tolist()
        ['detection', 'memory', 'season', 'visit', 'covariates', 'space']
        """
        with one_thread():
            return assumptions.table(assumptions.run(self, coordinates))

    def residuals(self, by: str = "season") -> pd.DataFrame:
        """Detections against those expected from each site's earlier records, by season, visit or a covariate.

        `residual` is the difference in standard deviations. Under a true model few lie beyond 2.
        Returns a row a group: `observed`, `expected` and `residual`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.residuals("season")["residual"].round(1).tolist()
        [0.1, 1.7, -1.2, -1.2]
        """
        return residuals.grouped(self, by)

    def profile_interval(self, name: str, new_data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Profile-likelihood limits for a parameter (as probabilities) or a slope named as in `summary`.

        Returns a table of `estimate`, `lower` and `upper`.

        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.profile_interval("gamma").iloc[0].round(2).tolist()
        [0.23, 0.16, 0.32]
        """
        with one_thread():
            return profiles.intervals(self, name, as_table(new_data), level)

    def goodness_of_fit(
        self, runs: int = 1000, seed: int | None = 0, jobs: int | None = None
    ) -> GoodnessOfFit:
        """MacKenzie and Bailey's test, season by season, by parametric bootstrap.

        If the visits made depended on earlier detections, it warns and the result is not `valid`.
        Returns its `statistic`, `p_value`, `c_hat` and a table `by_season`.

        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> test = fit.goodness_of_fit(runs=100)
        >>> test.p_value > 0.05
        True
        """
        return bootstrap.bootstrap(self, runs, seed, jobs)

    def frequencies(self) -> pd.DataFrame:
        """Each observed history with its observed and expected counts and its term of chi-square.

        Returns a row a history.

        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.frequencies().columns.tolist()
        ['observed', 'expected', 'chi_square']
        """
        return frequencies.table(self)

    def pearson(self) -> Pearson:
        """Pearson's chi-square over all possible histories. With sparse counts, prefer `goodness_of_fit`.

        Returns its `statistic`, `df` and `p_value`.

        >>> surveys = oc.Surveys.from_histories(["11", "10", "01", "00"], [30, 20, 12, 38])
        >>> round(oc.Dynamic().fit(surveys).pearson().statistic, 2)
        2.0
        """
        return frequencies.pearson(self)

    @property
    def saturated_loglik(self) -> float:
        return frequencies.saturated_loglik(self)

    @property
    def deviance(self) -> float:
        return 2 * (self.saturated_loglik - self.loglik)
