"""Standard errors from the Hessian, kept for sound estimates and withheld from the others.

The covariance of a maximum-likelihood estimate is about the inverse of the observed information, I = −∂² log L/∂θ².
With I = V diag(λ) Vᵀ, the delta method gives a quantity whose gradient is g the variance

    Σ_j (gᵀv_j)² / λ_j

An eigenvalue near 0 marks a direction that the data do not identify (Cole 2020, Parameter Redundancy and
Identifiability).
"""

import copy
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from occlib.arrays import Array, triangle

FLAT = 1e-3  # less curvature than this is a standard error of more than 30 logits
Z95 = ndtri(0.975)


class Uncertainty:
    """Splits theta into directions that the data pin down, and flat ones.

    An estimate on a boundary and one that the data cannot identify both lie along a flat direction.
    `sound @ sound.T` is the covariance of theta with the flat directions held still.
    """

    def __init__(self, batch: Callable[[Array], tuple[Array, Array]], theta: Array) -> None:
        def decompose(hessian: Array) -> tuple[Array, Array]:
            return np.linalg.eigh(-(hessian + hessian.T) / 2)

        step = 1e-6
        shifts = step * np.eye(len(theta))
        slopes = batch(np.vstack([theta, theta + shifts]))[1]
        curvature, axes = decompose((slopes[1:] - slopes[0]) / step)
        if len(theta) and curvature[0] < 1e-4 * curvature[-1]:  # too close to call one-sidedly
            curvature, axes = decompose((slopes[1:] - batch(theta - shifts)[1]) / (2 * step))
        flat = curvature < max(FLAT, 1e-7 * curvature.max(initial=0))
        self.sound = axes[:, ~flat] / np.sqrt(curvature[~flat])
        self.flat = axes[:, flat] / np.sqrt(curvature[flat].clip(min=FLAT / 100))

    def widened(self, c_hat: float) -> "Uncertainty":
        """With every variance multiplied. What was sound stays sound."""
        return self.with_roots(self.sound * np.sqrt(c_hat), self.flat * np.sqrt(c_hat))

    def with_roots(self, sound: Array, flat: Array) -> "Uncertainty":
        other = copy.copy(self)
        other.sound, other.flat = sound, flat
        return other

    def symmetric_root(self) -> Array:
        """It is unique, so a seed gives the same draws on any processor."""
        axes, spread, _ = np.linalg.svd(self.sound, full_matrices=False)
        return np.asarray((axes * spread) @ axes.T)

    def se(self, jacobian: Array, loading: Array | None = None) -> Array:
        """Standard errors of quantities whose gradients are `loading.T @ jacobian`, one a later axis.

        NaN where the flat directions would contribute more variance than the sound ones.
        """

        def variance(root: Array) -> Array:
            if loading is not None:
                root = triangle((loading @ root).T).T if root.size else loading @ root
            return (np.tensordot(root, jacobian, (0, 0)) ** 2).sum(axis=0)

        sound = variance(self.sound)
        return np.where(variance(self.flat) > sound, np.nan, np.sqrt(sound))


def interval_table(estimate: Array, se: Array, index: pd.Index | None, probability: bool) -> pd.DataFrame:
    """Estimates with 95% intervals, which for probabilities are symmetric on the logit scale."""
    estimate, se = np.ravel(estimate), np.ravel(se)
    lower, upper = estimate - Z95 * se, estimate + Z95 * se
    if probability:
        inner = estimate.clip(1e-300, 1 - 1e-16)
        reach = Z95 * se / (inner * (1 - inner))
        lower, upper = (np.where(se == 0, estimate, expit(logit(inner) + sign * reach)) for sign in (-1, 1))
    return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)


def sd_table(estimate: Array, se: Array, index: pd.Index) -> pd.DataFrame:
    """Intervals that are symmetric on the log scale for a clear sd, and reach down to 0 for a doubtful one."""
    centre, reach = np.arcsinh(estimate / se), Z95 / np.hypot(1, estimate / se)
    lower, upper = (se * np.sinh(centre + sign * reach) for sign in (-1, 1))
    return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower.clip(min=0), "upper": upper}, index)
