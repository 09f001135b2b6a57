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
from occlib.inference.posterior.draws import MAX_NORMAL_SE, Posterior, checked_prior, plausible
from occlib.inference.prediction.predictive import Predictive


class Fit(Maximum, Predictive):
    """A model fitted by maximum likelihood, as returned by `model.fit`.

    In Jupyter it shows its coefficients and any warnings.

    Attributes
    ----------
    loglik : float
        The maximised log-likelihood.
    k, n : int
        The number of estimated coefficients, and the sample size.
    aic, aicc : float
        Akaike's information criterion, without and with the correction for small samples.
    deviance, saturated_loglik : float
        Twice the log-likelihood's distance from that of the saturated model, and the saturated model's own.
    c_hat : float
        The factor by which every variance has been multiplied. It is 1 unless you used `with_c_hat`.
    warnings : list
        What may be wrong with the fit, such as an estimate on a boundary.
    model, surveys : Model, Surveys
        What was fitted, and to what.
    theta : array
        The coefficients on the internal scale on which they were estimated. Use `summary` to read them.
    reach : float
        The dispersal distance, in a fit with `Neighbours` only.

    Examples
    --------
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
        return plausible(self, self._posterior, runs, seed), self.theta

    @cached_property
    def _profiles(self) -> dict[tuple[str, float], Array]:
        return {}

    def _interval_table(self, parameter: str, chance: Array, se: Array, index: pd.Index) -> pd.DataFrame:
        """Near 0 or 1 the likelihood is no bell, so Wald's limits are missing or reach much too far."""
        table = super()._interval_table(parameter, chance, se, index)
        if parameter not in self._design.indices or parameter not in self._without_covariates():
            return table  # it is fixed, or it has covariates, and every row would need a profile of its own
        if not self._uncertainty.se(*self._design.columns(parameter)).item() <= MAX_NORMAL_SE:
            if (key := (parameter, self.c_hat)) not in self._profiles:
                self._profiles[key] = self.profile_interval(parameter)[["lower", "upper"]].to_numpy()[0]
            table["lower"], table["upper"] = self._profiles[key]
        return table

    def posterior(
        self, seed: Seed = 0, draws: int = 4000, prior: Mapping[str, Any] | None = None
    ) -> Posterior:
        """Sample the Bayesian posterior of the coefficients, by Hamiltonian Monte Carlo.

        Its credible intervals hold in small studies and near estimates of 0 or 1, where a fit's confidence
        intervals may not. By default the priors are uniform on the probabilities, and weakly informative on the
        slopes.

        Parameters
        ----------
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        draws : int
            How many draws to take. While the chains disagree, up to four times as many are taken.
        prior : dict, optional
            A normal prior for any coefficient in `summary`, as its mean and standard deviation in the coefficient's
            own units, such as {"epsilon: flood": (0, 1)}. For the sd of a random effect it is half-normal.

        Returns
        -------
        Posterior
            It answers `summary`, `predict`, `derive`, `project`, `trend` and `draws` as a fit does.

        Examples
        --------
        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.posterior().predict("p")["estimate"].round(1).tolist()
        [0.6]
        """
        return self._posterior(seed, draws, prior)

    def _posterior(self, seed: Seed, draws: int = 4000, prior: Mapping[str, Any] | None = None) -> Posterior:
        stated = checked_prior(prior, self._design)
        key = (seed, draws, self.c_hat, *stated.items())
        if not isinstance(seed, int):
            return Posterior(self, draws, seed, stated)._warn()
        if key not in self._posteriors:  # a trend and its turnover ask for the same one
            self._posteriors[key] = Posterior(self, draws, seed, stated)
        return self._posteriors[key]._warn()

    def checks(self, coordinates: tuple[str, str] | None = None) -> pd.DataFrame:
        """Test the model's assumptions one at a time, by score tests.

        Each test asks whether the model would gain from one more feature: detection that differs among sites
        ("detection"), transitions that depend on older seasons ("memory"), rates that differ by "season" or by
        "visit", omitted "covariates", or similarity between nearby sites ("space"). The tests hold whatever rule
        decided which visits were made.

        Parameters
        ----------
        coordinates : tuple of two str, optional
            The covariates that locate the sites, for the test of "space". By default usual names such as x and y
            are looked for, and without any the test is left out.

        Returns
        -------
        DataFrame
            One row per check, with its `statistic`, `df`, `p_value` and `advice`. A check that the data cannot
            support has no p-value. The p-values are not corrected for one another.

        Examples
        --------
        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.checks().index.tolist()
        ['detection', 'memory', 'season', 'visit', 'covariates', 'space']
        """
        with one_thread():
            return assumptions.table(assumptions.run(self, coordinates))

    def residuals(self, by: str = "season") -> pd.DataFrame:
        """Compare the number of detections with the number expected from each site's earlier records.

        Parameters
        ----------
        by : str
            How to group the visits: by "season", by "visit", or by the name of a covariate.

        Returns
        -------
        DataFrame
            One row per group, with the detections `observed` and `expected`. `residual` is their difference in
            standard deviations. Under a true model, few residuals lie beyond 2 in either direction.

        Examples
        --------
        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> fit.residuals("season")["residual"].round(1).tolist()
        [0.1, 1.7, -1.2, -1.2]
        """
        return residuals.grouped(self, by)

    def profile_interval(self, name: str, new_data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Find a profile-likelihood confidence interval.

        It holds every value that a likelihood-ratio test would not reject. Unlike the usual Wald interval, it
        remains useful when the estimate is on a boundary.

        Parameters
        ----------
        name : str
            A parameter such as "gamma", a coefficient as `summary` names it, such as "epsilon: area", or "reach".
        new_data : DataFrame or dict, optional
            Values of the covariates, with one row per case, such as {"area": [10, 20]}. By default the surveyed
            sites' own values are used.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            The `estimate`, with its `lower` and `upper` limits. For a parameter they are probabilities.

        Examples
        --------
        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.profile_interval("gamma").iloc[0].round(2).tolist()
        [0.23, 0.16, 0.32]
        """
        with one_thread():
            return profiles.intervals(self, name, as_table(new_data), level)

    def goodness_of_fit(
        self, runs: int = 1000, seed: int | None = 0, jobs: int | None = None
    ) -> GoodnessOfFit:
        """Run MacKenzie and Bailey's (2004) test of fit, by parametric bootstrap.

        The statistic is Pearson's chi-square for the detection histories within each season, summed over the
        seasons. If earlier detections decided which visits were made, the test does not apply. It then says so, and
        its p-value and ĉ are NaN.

        Parameters
        ----------
        runs : int
            How many studies to simulate from the fit, and refit.
        seed : int
            The seed of the random numbers. The same seed gives the same result.
        jobs : int, optional
            How many processes to use, where -1 means one per core. By default joblib's current setting applies.

        Returns
        -------
        GoodnessOfFit
            It has the `statistic`, its `p_value`, the overdispersion `c_hat` and a table `by_season`. `valid` says
            whether the test applies to these surveys, and `steady` whether `c_hat` is more than noise.

        Examples
        --------
        >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
        >>> test = fit.goodness_of_fit(runs=100)
        >>> test.p_value > 0.05
        True
        """
        return bootstrap.bootstrap(self, runs, seed, jobs)

    def frequencies(self) -> pd.DataFrame:
        """Compare the observed and expected frequency of each detection history.

        Returns
        -------
        DataFrame
            One row per history that occurred, with its `observed` and `expected` counts and its term of
            `chi_square`.

        Examples
        --------
        >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
        >>> fit.frequencies().columns.tolist()
        ['observed', 'expected', 'chi_square']
        """
        return frequencies.table(self)

    def pearson(self) -> Pearson:
        """Run Pearson's chi-square test over all possible detection histories.

        The chi-square distribution applies only if most histories are common. Otherwise use `goodness_of_fit`.

        Returns
        -------
        Pearson
            It has the `statistic`, its degrees of freedom `df`, and the `p_value`.

        Examples
        --------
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
