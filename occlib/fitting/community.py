"""Fit the means and sds of a community's coefficients by maximum marginal likelihood.

In the model of Dorazio and Royle (2005), species s has the coefficients

    w_s = μ + D z_s,      z_s ~ Normal(0, I),      D = diag(σ)

Given μ and σ the species are independent, so Laplace's approximation takes one small block for each. Let ℓ_s be a
species' log-likelihood, ẑ_s the maximum of ℓ_s(μ + Dz) − ½ zᵀz, and g_s and −H_s the gradient and Hessian of ℓ_s
there. With A_s = I + D H_s D,

    log L(μ, σ) = Σ_s [ℓ_s − ½ ẑ_sᵀẑ_s − ½ log det A_s]                                               (1)

The last term also changes as the mode moves. Write V_s = D A_s⁻¹ D for the covariance of w_s, and
t_s = −½ (I − H_s V_s) tr(V_s ∂H_s/∂w). Then

    ∂ log L/∂μ = Σ_s (g_s + t_s),      ∂ log L/∂σ_j = Σ_s [ẑ_sj (g_sj + 2 t_sj) − (A_s⁻¹ D H_s)_jj]    (2)

H and its derivative come from differences of the exact gradient. One step, taken in every species at once, gives a
column of every block, so the cost grows only in proportion to the number of species.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array
from occlib.fitting.bfgs import optimise
from occlib.fitting.species_likelihood import SpeciesLikelihood
from occlib.repeat import progress

HESSIAN_STEP = 1e-6  # in logits
THIRD_STEP = 0.003  # in a species' own standard errors
# Where ℓ curves upwards nearly as fast as the prior curves down, det A nears 0 and (1) would be infinite.
LEAST_EIGENVALUE = 0.25
FIRST_ROUNDS = 3
TOLERANCE = 2e-4  # in log-likelihood, for what the next step promises
NO_SD = 0.03  # in logits: the likelihood is so flat near an sd of 0 that a search stops just short


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _with_eigenvalues_above(matrices: Array, least: float) -> tuple[Array, Array]:
    values, axes = np.linalg.eigh(matrices)
    return values.clip(min=least), axes


class Hierarchy:
    """How the community's parameters φ give the mean and the sd of each of a species' coefficients.

    φ holds the inner model's coefficients, and then an sd for each of those that vary among the species. The habitat
    is the same for all of them, and so is the sd of any random effect, although each has deviations of its own.
    """

    def __init__(self, likelihood: SpeciesLikelihood) -> None:
        design = likelihood.design
        of_habitat = design.model._habitat_parameters()
        varying = {i for name, own in design.indices.items() if name not in of_habitat for i in own}
        self.varying = np.array(sorted(varying), int)
        self.names = design.names + [f"{design.names[i]}: sd(species)" for i in self.varying]
        self.to_mean, self.to_sd = (
            np.eye(len(self.names), design.size),
            np.zeros((len(self.names), design.size)),
        )
        self.to_mean[design.k :] = self.to_mean[design.effects.sd_of_own] = 0
        self.to_sd[design.k + np.arange(len(varying)), self.varying] = 1
        self.to_sd[design.effects.sd_of_own, design.effects.own] = 1
        self.is_sd = np.arange(len(self.names)) >= len(design.gram)
        self.is_intercept = np.isin(np.arange(len(self.names)), [own[0] for own in design.indices.values()])
        # A slope's sd is in the covariate's own units, and an intercept's is at the covariates' means.
        unscale = (design.to_coefficients @ likelihood.to_theta.T)[:, : design.k]
        self.to_coefficients = np.diag(np.concatenate([np.zeros(design.k), np.diag(unscale)[self.varying]]))
        self.to_coefficients[: design.k, : design.k] = unscale
        self.start = np.concatenate(
            [(design.whiten @ design.origin)[: design.k], 0.5 + self.is_intercept[self.varying]]
        )

    def mean_and_sd(self, phi: Array) -> tuple[Array, Array]:
        """With an axis for the species. `phi` may have a row for each of several values."""
        return (phi @ self.to_mean)[..., None, :], (phi @ self.to_sd)[..., None, :]


class Expansion(NamedTuple):
    """Each species' log-likelihood as a quadratic around its row of `w`. It never curves upwards."""

    w: Array
    gradient: Array
    information: Array

    def __call__(self, w: Array) -> tuple[Array, Array]:
        """Its value, apart from a constant, and its gradient."""
        moved = w - self.w
        bend = times(self.information, moved)
        return ((self.gradient - bend / 2) * moved).sum(axis=-1), self.gradient - bend

    def conditional(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Under the quadratic, z is normal. This is its mode, and the Cholesky factor of its precision."""
        precision = np.eye(self.w.shape[1]) + sd[..., :, None] * self.information * sd[..., None, :]
        mode = np.linalg.solve(precision, (sd * self(mean)[1])[..., None])[..., 0]
        return mode, np.linalg.cholesky(precision)

    def marginal(self, mean: Array, sd: Array) -> Array:
        """Equation (1) for the quadratic, apart from a constant."""
        mode, cholesky = self.conditional(mean, sd)
        terms = mode**2 / 2 + np.log(np.diagonal(cholesky, 0, -2, -1))
        return np.asarray(self(mean + sd * mode)[0].sum(axis=-1) - terms.sum(axis=(-2, -1)))

    def information_on_mean(self, sd: Array) -> Array:
        """Each species' own, as (I + H D²)⁻¹ H."""
        return np.linalg.solve(
            np.eye(self.w.shape[1]) + self.information * sd[..., None, :] ** 2, self.information
        )


class Marginal:
    """Equations (1) and (2). Each evaluation starts from the expansion that the best one so far has left."""

    def __init__(self, likelihood: SpeciesLikelihood, hierarchy: Hierarchy) -> None:
        self.likelihood, self.hierarchy = likelihood, hierarchy
        w = np.repeat(hierarchy.mean_and_sd(hierarchy.start)[0], likelihood.n_species, axis=0)
        # A guess at the curvature, so that the first steps are short.
        guess = likelihood.cells / likelihood.n_species / 20 * np.eye(w.shape[1])
        self.expansion = Expansion(w, np.zeros(w.shape), np.broadcast_to(guess, (len(w), *guess.shape)))
        self.best = -np.inf

    def _modes(self, mean: Array, sd: Array, tolerance: float) -> Array:
        z, cholesky = self.expansion.conditional(mean, sd)

        def penalised(rows: Array, species: Array) -> tuple[Array, Array]:
            z[species] = rows
            logliks, gradients = self.likelihood(mean + sd * z)
            return (logliks - (z**2).sum(axis=1) / 2)[species], (sd * gradients - z)[species]

        scale = np.linalg.inv(cholesky).swapaxes(1, 2)
        return np.array([solution.theta for solution in optimise(penalised, z.copy(), scale, tolerance)])

    def _derivatives(self, w: Array) -> tuple[Array, Array, Array]:
        logliks, gradient = self.likelihood(w)
        columns = [gradient - self.likelihood(w + step)[1] for step in HESSIAN_STEP * np.eye(w.shape[1])]
        information = np.stack(columns, axis=2) / HESSIAN_STEP
        return logliks, gradient, (information + information.swapaxes(1, 2)) / 2

    def _expand(self, w: Array, gradient: Array, information: Array) -> None:
        values, axes = _with_eigenvalues_above(information, 0)
        self.expansion = Expansion(w, gradient, axes * values[:, None] @ axes.swapaxes(1, 2))

    def improved(self, phi: Array) -> Array:
        """A round of the EM algorithm, which is cheap and safe while the maximum is far off."""
        (mean, sd), varying = self.hierarchy.mean_and_sd(phi), self.hierarchy.varying
        w = mean + sd * self._modes(mean, sd, 1e-3)
        self._expand(w, *self._derivatives(w)[1:])
        root = sd[..., None] * np.linalg.inv(self.expansion.conditional(mean, sd)[1]).swapaxes(1, 2)
        phi = phi.copy()
        phi[varying] = w.mean(axis=0)[varying]
        phi[len(phi) - len(varying) :] = np.sqrt(w.var(axis=0) + (root**2).sum(axis=2).mean(axis=0))[varying]
        return phi

    def __call__(self, phis: Array) -> tuple[Array, Array]:
        """For a batch of one φ, as the optimiser gives it."""
        mean, sd = self.hierarchy.mean_and_sd(phis[0])
        z = self._modes(mean, sd, 1e-9)
        w, identity = mean + sd * z, np.eye(z.shape[1])
        logliks, g, H = self._derivatives(w)
        values, axes = _with_eigenvalues_above(identity + sd.T * H * sd, LEAST_EIGENVALUE)  # of A
        total = logliks.sum() - (z**2).sum() / 2 - np.log(values).sum() / 2

        # With V = Σ v vᵀ, the trace in t is a sum of the gradient's second derivatives along each v.
        root = sd.T * axes / np.sqrt(values)[:, None]
        trace = np.zeros(w.shape)
        for v in THIRD_STEP * root.transpose(2, 0, 1):
            trace += (self.likelihood(w + v)[1] - g + times(H, v)) / THIRD_STEP**2
        t = times(identity - H @ root @ root.swapaxes(1, 2), trace)
        inverse = axes / values[:, None] @ axes.swapaxes(1, 2)
        by_mean = (g + t).sum(axis=0)
        by_sd = (z * (g + 2 * t) - np.diagonal(inverse * sd @ H, 0, 1, 2)).sum(axis=0)

        if total > self.best:
            self.best = total
            self._expand(w, g, H)
        return np.array([total]), (self.hierarchy.to_mean @ by_mean + self.hierarchy.to_sd @ by_sd)[None]

    def scale(self, phi: Array) -> Array:
        """Times its transpose, this is roughly the covariance of the estimate of φ."""
        hierarchy, sd = self.hierarchy, self.hierarchy.mean_and_sd(phi)[1]
        each = self.expansion.information_on_mean(sd)
        # The expected information about an sd vanishes at 0, so it is given a floor.
        diagonal = np.diagonal(each, 0, 1, 2)
        on_sds = 2 * (sd * sd.T * each**2).sum(axis=0) + np.diag(np.sqrt((diagonal**2).sum(axis=0)))
        total = (
            hierarchy.to_mean @ each.sum(axis=0) @ hierarchy.to_mean.T
            + hierarchy.to_sd @ on_sds @ hierarchy.to_sd.T
        )
        return np.linalg.cholesky(np.linalg.inv(total + 0.25 * np.eye(len(phi))))

    def maximum(self) -> tuple[Array, float, bool]:
        """The estimate of φ, the log-likelihood there, and whether the search finished."""
        phi = self.hierarchy.start
        for _ in range(FIRST_ROUNDS):
            phi = self.improved(phi)
        steps = iter(progress(count(), "Community"))

        def with_progress(phis: Array, numbers: Array) -> tuple[Array, Array]:
            next(steps)
            return self(phis)

        phi, loglik, finished = optimise(with_progress, phi[None], self.scale(phi), TOLERANCE)[0]
        sds = self.hierarchy.is_sd
        phi[sds] = np.abs(phi[sds])  # the likelihood is the same at −σ, which lets the search pass through 0
        if (tiny := sds & (phi < NO_SD)).any():
            at_zero = self(np.where(tiny, 0, phi)[None])[0][0]
            if at_zero > loglik - 10 * TOLERANCE:
                return np.where(tiny, 0, phi), float(at_zero), finished
        return phi, loglik, finished
