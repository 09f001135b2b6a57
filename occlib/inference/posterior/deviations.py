"""Coordinates in which the groups' deviations can be sampled along with their sds.

A deviation is as wide as its sd where the data say little, and as wide as its error where they say much. Either alone
makes a funnel that a sampler cannot enter. So the sampler's u is the deviation over whichever width applies.
"""

import numpy as np

from occlib.arrays import Array
from occlib.fitting.maximum import Maximum


class Deviations:
    def __init__(self, fit: Maximum) -> None:
        self.own, self.sds = fit._design.effects.own, fit._design.effects.sd_of_own
        self.information = np.diag(fit._laplace.information) if fit._laplace else np.empty(0)

    def _variance(self, points: Array) -> Array:
        """Of u, before the data."""
        return np.asarray(1 + points[..., self.sds] ** 2 * self.information)

    def thetas(self, points: Array) -> Array:
        thetas = points.copy()
        thetas[..., self.own] *= points[..., self.sds] / np.sqrt(self._variance(points))
        return thetas

    def with_prior(self, points: Array, log_densities: Array, gradients: Array) -> tuple[Array, Array]:
        """From a log density and its gradient at `thetas(points)` to those at `points`, with the effects' prior."""
        u, sd, variance = points[:, self.own], points[:, self.sds], self._variance(points)
        by_effect, gradients = gradients[:, self.own], gradients.copy()
        gradients[:, self.own] = by_effect * sd / np.sqrt(variance) - u / variance
        by_sd = by_effect * u / variance**1.5 + sd * self.information * (u**2 / variance - 1) / variance
        np.add.at(gradients.T, self.sds, by_sd.T)
        return log_densities - (u**2 / variance + np.log(variance)).sum(axis=1) / 2, gradients
