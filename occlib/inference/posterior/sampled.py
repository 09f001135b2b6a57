"""Answer a fit's questions from draws of its coefficients, however they were sampled."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from occlib.arrays import Array, Seed
from occlib.fitting.estimates import as_table
from occlib.inference.prediction.predictive import Predictive
from occlib.repeat import progress

CHUNK = 2_000_000  # probabilities held at once


def summarised(samples: Array, index: pd.Index | None) -> pd.DataFrame:
    """From one row per draw: the median, the standard deviation and the middle 95%."""
    middle, lower, upper = np.quantile(samples, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf")
    with np.errstate(invalid="ignore"):  # a time to loss may be infinite
        se = np.where(lower == upper, 0, samples.std(axis=0, ddof=1))
    return pd.DataFrame({"estimate": middle, "se": se, "lower": lower, "upper": upper}, index)


class Sampled(Predictive):
    samples: Array  # of theta, a row for each draw
    _values_at_once = 3_000  # each is held once for every draw

    def summary(self) -> pd.DataFrame:
        """One row for each coefficient, on the logit scale and in the covariates' own units."""
        index = pd.Index(self._design.names, name="coefficient")
        return summarised(self.samples @ self._design.to_coefficients.T, index)

    def predict(self, parameter: str, new_data: Any = None) -> pd.DataFrame:
        """A parameter as probabilities, at the level where it varies or for each row of `new_data`."""
        if (by_group := self._for_groups(parameter, new_data)) is not None:
            return by_group
        columns, loading = self._design.columns(parameter, as_table(new_data))
        index = self._labels(parameter, columns.shape[1:], new_data)
        if parameter in self._design.fixed:
            return summarised(np.full((2, len(index)), self._design.fixed[parameter]), index)
        rows, which = np.unique(columns.T.reshape(len(index), -1), axis=0, return_inverse=True)
        weights = self.samples @ loading.T
        chunks = np.array_split(rows, -(-len(rows) * len(weights) // CHUNK))
        tables = [summarised(expit(weights @ chunk.T), None) for chunk in progress(chunks, "Predicting")]
        return self._captioned(pd.concat(tables).iloc[which.ravel()].set_axis(index))

    def _intervals_for(
        self, function: Callable[[Array], Any], index: pd.Index | None, probability: bool
    ) -> pd.DataFrame:
        results = [np.ravel(np.asarray(function(theta), float)) for theta in progress(self.samples, "Draws")]
        return summarised(np.array(results), index)

    def _thetas(self, runs: int, seed: Seed = 0) -> Array:
        return np.random.default_rng(seed).choice(self.samples, runs, replace=runs > len(self.samples))

    def _scenarios(self, runs: int, seed: Seed) -> tuple[Array, None]:
        return self._thetas(runs, seed), None
