"""Integrate the groups' deviations out by Laplace's approximation, and estimate their sds.

Write u for the deviations of all the levels, D for the diagonal matrix of their sds, β for the other coefficients,
and ℓ(β, u) for the log-likelihood with u taken as given. Let û maximise the penalised log-likelihood
ℓ(β, u) − ½ uᵀD⁻²u, and let H = −∂²ℓ/∂u² there. Then the marginal log-likelihood is approximately

    log L(β, D) = ℓ(β, û) − ½ ûᵀD⁻²û − c,      c = ½ log det(I + DHD)                                  (1)

(Tierney and Kadane 1986; lme4 uses the same form, Bates et al. 2015). It stays finite when an sd is 0.

The correction c depends on β and u through H, so the maximum of (1) is not quite that of the penalised
log-likelihood (Skaug and Fournier 2006). With V = D(I + DHD)⁻¹D, the covariance of u given β, its gradient is

    ∂c/∂θ = ½ tr(V ∂H/∂θ) ≈ ½ Σ_j V_jj ∂H_jj/∂θ                                                        (2)

Both H and (2) come from differences of the exact gradient of ℓ, at two steps for each level.

To choose D, we replace ℓ by its quadratic expansion and c by its linear one. Then β and u can be eliminated in
closed form. With B = H − H_uβ H_ββ⁻¹ H_βu, the information about u that is left when β follows it, and s the
gradient in u at u = 0, the best deviations and the profile of (1) are

    u(D) = D(I + DBD)⁻¹D s,      profile(D) = ½ sᵀu(D) − ½ aᵀV a − ½ log det(I + DHD) + constant       (3)

where a = ∂c/∂u. The middle term is there because (1) takes u at the mode of the penalised likelihood, which knows
nothing of c. `integration` maximises (3), expands again at the result, and repeats until nothing is gained.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from occlib.arrays import Array
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.uncertainty import Uncertainty

STEP = 0.01  # in logits, for the differences
PRIOR_SD = 1.0  # the scale of the half-normal prior by which draws average over an sd
MAX_SD = 10.0
SD_GRID = 80  # points at which the posterior of an sd is worked out


def _positive(matrix: Array) -> Array:
    """A likelihood with hidden states can curve upwards in places, which no quadratic can follow for long."""
    curvature, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(axes * np.abs(curvature) @ axes.T)


def _half_log_det(cholesky: Array) -> float:
    return float(np.log(np.diag(cholesky)).sum())


def _solved(cholesky: Array, scale: Array, vector: Array) -> Array:
    """D(I + DMD)⁻¹D times the vector, from the Cholesky factor of I + DMD and the diagonal of D."""
    return np.asarray(scale * cho_solve((cholesky, True), scale * vector, check_finite=False))


class Laplace:
    """The expansion of the log-likelihood at `theta`, where the deviations are at their mode.

    Within theta, `u` are the places of the deviations, `places` those of the sds, and `beta` those of the rest.
    """

    def __init__(self, likelihood: Likelihood, theta: Array) -> None:
        effects = likelihood.design.effects
        self.theta, self.u = theta, effects.own
        self.places, self._sd_of_u = np.unique(effects.sd_of_own, return_inverse=True)
        self.beta = np.delete(np.arange(len(theta)), [*self.u, *self.places])
        self.sds = theta[self.places]
        u, beta = self.u, self.beta

        def with_u_held(betas: Array) -> tuple[Array, Array]:
            thetas = np.tile(theta, (len(betas), 1))
            thetas[:, beta] = betas
            logliks, gradients = likelihood.unpenalised(thetas)
            return logliks, gradients[:, beta]

        self._given_u = Uncertainty(with_u_held, theta[beta])
        root = self._given_u.sound  # times its transpose, H_ββ⁻¹

        steps = STEP * np.eye(len(theta))[u]
        gradients = likelihood.unpenalised(np.vstack([theta, theta + steps, theta - steps]))[1]
        gradient, (above, below) = gradients[0], np.split(gradients[1:], 2)
        hessian = (below - above) / (2 * STEP)  # the rows of −∂²ℓ/∂θ² that belong to u
        shared = hessian[:, beta] @ root
        self.information = _positive(hessian[:, u])  # H
        self._profiled = _positive(hessian[:, u] - shared @ shared.T)  # B
        self._beta_per_u = -root @ shared.T  # how the best β moves with u

        # Equation (2). The second difference of the gradient along u_j is −∂H_jj/∂θ.
        covariance = self._covariance(self.information, self.sds)  # V
        partial = np.diag(covariance) @ (2 * gradient - above - below) / (2 * STEP**2)
        self._a = partial[u]
        self.correction_gradient = np.zeros(len(theta))  # the total derivative of c, as û moves with β
        self.correction_gradient[beta] = partial[beta] - self._a @ covariance @ hessian[:, beta]

        corrected = gradient - partial
        self._newton_step = root @ (corrected[beta] @ root)
        self._s = corrected[u] - shared @ (corrected[beta] @ root) + self._profiled @ theta[u]
        # What maximising again at these same sds would gain, since the last search used an older gradient of c.
        self.slack = (((gradient - self.correction_gradient)[beta] @ root) ** 2).sum() / 2

    def _factor(self, matrix: Array, sds: Array) -> tuple[Array, Array]:
        """The Cholesky factor of I + DMD, and the diagonal of D."""
        scale = sds[self._sd_of_u]
        scaled = matrix * np.outer(scale, scale)
        scaled.flat[:: len(scale) + 1] += 1
        return np.linalg.cholesky(scaled), scale

    def _root(self, matrix: Array, sds: Array) -> Array:
        """Times its transpose, this is D(I + DMD)⁻¹D."""
        cholesky, scale = self._factor(matrix, sds)
        return np.asarray(solve_triangular(cholesky, np.diag(scale), lower=True).T)

    def _covariance(self, matrix: Array, sds: Array) -> Array:
        root = self._root(matrix, sds)
        return np.asarray(root @ root.T)

    @property
    def correction(self) -> float:
        """c, in equation (1)."""
        return _half_log_det(self._factor(self.information, self.sds)[0])

    def _best_u(self, sds: Array) -> Array:
        return _solved(*self._factor(self._profiled, sds), self._s)

    def profile(self, sds: Array) -> float:
        """Equation (3)."""
        cholesky, scale = self._factor(self.information, sds)
        quadratic = self._s @ self._best_u(sds) - self._a @ _solved(cholesky, scale, self._a)
        return float(quadratic / 2 - _half_log_det(cholesky))

    def best_sds(self) -> Array:
        """Those that maximise (3), no further off than the expansion can be trusted. One that adds nothing is 0."""
        bounds = [(0, limit**2) for limit in np.minimum(2 * self.sds + 0.5, MAX_SD)]
        # The search is over variances, because in an sd the profile is always level at 0.
        sds = np.sqrt(minimize(lambda v: -self.profile(np.sqrt(v)), self.sds**2, bounds=bounds, tol=1e-10).x)
        for others in 1 - np.eye(len(sds)):
            if self.profile(sds * others) > self.profile(sds) - 1e-5:
                sds = sds * others
        return sds

    def _theta(self, sds: Array, u: Array) -> Array:
        """With β at its best for these deviations. Both arguments may have a row for each of many draws."""
        theta = np.broadcast_to(self.theta, (*u.shape[:-1], len(self.theta))).copy()
        theta[..., self.beta] += self._newton_step + (u - self.theta[self.u]) @ self._beta_per_u.T
        theta[..., self.u], theta[..., self.places] = u, sds
        return theta

    def towards(self, sds: Array) -> Array:
        """A start for the search at other sds. It moves one logit at most: near a boundary ℓ is no quadratic."""
        theta = self._theta(sds, self._best_u(sds))
        theta[self.u] += _solved(*self._factor(self.information, sds), self._a)
        step = (theta - self.theta)[self.beta]
        theta[self.beta] = self.theta[self.beta] + step / np.abs(step).max(initial=1)
        return theta

    def uncertainty(self) -> Uncertainty:
        """With the sds held at their estimates, as in lme4. Their own errors come from the curvature of (3)."""
        every, root = np.eye(len(self.theta)), self._root(self._profiled, self.sds)
        either_side = [
            self.profile(self.sds + h) + self.profile(self.sds - h) for h in STEP * np.eye(len(self.sds))
        ]
        curvature = (2 * self.profile(self.sds) - np.array(either_side)) / STEP**2
        sound = [
            every[:, self.beta] @ self._given_u.sound,
            every[:, self.u] @ root + every[:, self.beta] @ self._beta_per_u @ root,
            every[:, self.places] / np.sqrt(curvature.clip(min=MAX_SD**-2)),
        ]
        return self._given_u.with_roots(np.hstack(sound), every[:, self.beta] @ self._given_u.flat)

    def _log_posterior(self, sds: Array) -> float:
        """Of the sds, apart from a constant, with β and u both integrated out of the expansion."""
        cholesky, scale = self._factor(self._profiled, sds)
        log_prior = -((sds / PRIOR_SD) ** 2).sum() / 2
        return float(self._s @ _solved(cholesky, scale, self._s) / 2 - _half_log_det(cholesky) + log_prior)

    def draws(self, runs: int, rng: np.random.Generator, c_hat: float) -> Array:
        """Thetas that hold the uncertainty in the sds too, since from few levels an estimate of 0 says little.

        Each sd is drawn from its posterior with the others at their estimates; then u given the sds; then β given u.
        """
        sds = np.empty((runs, len(self.sds)))
        for number, estimate in enumerate(self.sds):
            line = (np.arange(SD_GRID) + 0.5) / SD_GRID * max(3 * PRIOR_SD, 2 * estimate)
            tried = np.where(np.arange(len(self.sds)) == number, line[:, None], self.sds)
            sds[:, number] = rng.choice(line, runs, p=softmax([self._log_posterior(row) for row in tried]))
        noise = np.sqrt(c_hat) * rng.standard_normal((runs, len(self.u) + len(self.beta)))
        u = np.empty((runs, len(self.u)))
        # One matrix is held at a time, and serves every draw that has the same sds.
        distinct, which = np.unique(sds, axis=0, return_inverse=True)
        for number, row in enumerate(distinct):
            (cholesky, scale), drawn = self._factor(self._profiled, row), which.ravel() == number
            scatter = solve_triangular(cholesky.T, noise[drawn, : len(self.u)].T, check_finite=False).T
            u[drawn] = _solved(cholesky, scale, self._s) + scale * scatter
        thetas = self._theta(sds, u)
        thetas[:, self.beta] += noise[:, len(self.u) :] @ self._given_u.symmetric_root()
        return thetas
