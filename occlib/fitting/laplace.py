"""Integrate the groups' deviations out by Laplace's approximation, and estimate their sds.

Write u for the deviations of all the levels, D for the diagonal matrix of their sds, β for the other coefficients,
and ℓ(β, u) for the log-likelihood with u taken as given. Let û maximise the penalised log-likelihood
ℓ(β, u) − ½ uᵀD⁻²u, and let H = −∂²ℓ/∂u² there. Then the marginal log-likelihood is approximately

    log L(β, D) = ℓ(β, û) − ½ ûᵀD⁻²û − c,      c = ½ log det(I + DHD)                                  (1)

(Tierney and Kadane 1986; lme4 uses the same form, Bates et al. 2015). It stays finite when an sd is 0.

The correction c depends on β and u through H, so the maximum of (1) is not quite that of the penalised
log-likelihood (Skaug and Fournier 2006). With V = D(I + DHD)⁻¹D, the covariance of u given β, its gradient is

    ∂c/∂θ = ½ tr(V ∂H/∂θ) ≈ ½ Σ_j V_jj ∂H_jj/∂θ                                                        (2)

Both H and (2) come from differences of the exact gradient of ℓ, at two steps for each level. But the levels of one
grouping of the sites share no record, so a step in all of them at once tells what a step in each would.

To choose D, we replace ℓ by its quadratic expansion and c by its linear one. Then β and u can be eliminated in
closed form. With B = H − H_uβ H_ββ⁻¹ H_βu, the information about u that is left when β follows it, and s the
gradient in u at u = 0, the best deviations and the profile of (1) are

    u(D) = D(I + DBD)⁻¹D s,      profile(D) = ½ sᵀu(D) − ½ aᵀV a − ½ log det(I + DHD) + constant       (3)

where a = ∂c/∂u. The middle term is there because (1) takes u at the mode of the penalised likelihood, which knows
nothing of c. `integration` maximises (3), expands again at the result, and repeats until nothing is gained.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from occlib.arrays import Array
from occlib.fitting.bordered import Bordered, blocks_of, positive
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.uncertainty import Uncertainty

STEP = 0.01  # in logits, for the differences
PRIOR_SD = 1.0  # the scale of the half-normal prior by which draws average over an sd
MAX_SD = 10.0
SD_GRID = 80  # points at which the posterior of an sd is worked out


class Differences:
    """Derivatives of ℓ at `theta`. `hessian` is −∂²ℓ/∂θ², and is right in the rows of the deviations."""

    def __init__(self, likelihood: Likelihood, theta: Array, beta: Array) -> None:
        self._likelihood, self._theta, effects = likelihood, theta, likelihood.design.effects
        self._u, self._together = effects.own, list(effects.independent.T)
        self._alone = np.setdiff1d(effects.own, self._together)
        self.gradient = likelihood.unpenalised(theta[None])[1][0]
        others = np.concatenate([self._alone, beta]) if self._together else self._alone
        first, second = self._along([[place] for place in others] + self._together, np.ones(len(theta)))
        self._second_alone = second[: len(self._alone)]

        self.hessian = np.zeros((len(theta), len(theta)))
        self.hessian[others] = first[: len(others)]
        for own, row in zip(self._together, first[len(others) :], strict=True):
            self.hessian[np.ix_(own, others)] = first[: len(others), own].T
            for same_levels in self._together:
                self.hessian[own, same_levels] = row[same_levels]

    def _along(self, directions: Sequence[Any], lengths: Array) -> tuple[Array, Array]:
        """The first and second differences of −∂ℓ/∂θ. Each direction lists the places that it moves."""
        steps = np.zeros((len(directions), len(self._theta)))
        for step, places in zip(steps, directions, strict=True):
            step[places] = STEP * lengths[places]
        above, below = np.split(self._likelihood.unpenalised(self._theta + np.vstack([steps, -steps]))[1], 2)
        return (below - above) / (2 * STEP), (2 * self.gradient - above - below) / STEP**2

    def of_the_diagonal(self, variances: Array) -> Array:
        """Σ_j V_jj ∂H_jj/∂θ, where `variances` are the V_jj."""
        weights = np.zeros(len(self._theta))
        weights[self._u] = variances
        total = weights[self._alone] @ self._second_alone
        if self._together:  # a second difference grows as the square of its step
            total += self._along(self._together, np.sqrt(weights))[1].sum(axis=0)
        return np.asarray(total)


def _curvatures(hessian: Array, shared: Array, grouped: Array) -> tuple[Array, Array]:
    """H, and a matrix that stands for B = H − `shared` `shared`ᵀ. Both are made to curve downwards.

    Among the `grouped` deviations B is dense, though H has only blocks. So their rows of `shared` are not multiplied
    out, but border the matrix, with an identity in the corner. Eliminating that border gives B.
    """
    own = np.isin(np.arange(len(hessian)), grouped)
    border, rest = (shared * own[:, None])[:, : shared.shape[1] * own.any()], np.ix_(~own, ~own)
    information, profiled = hessian.copy(), hessian - shared @ shared.T + border @ border.T
    for matrix in (information, profiled):
        matrix[blocks_of(grouped)] = positive(hessian[blocks_of(grouped)])
        matrix[rest] = positive(matrix[rest])
    return information, np.block([[profiled, border], [border.T, np.eye(border.shape[1])]])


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

        differences = Differences(likelihood, theta, beta)
        gradient, hessian = differences.gradient, differences.hessian[u]  # the rows that belong to u
        shared = hessian[:, beta] @ root
        self._grouped = np.searchsorted(u, effects.independent)
        self.information, self._joint = _curvatures(hessian[:, u], shared, self._grouped)
        self._beta_per_u = -root @ shared.T  # how the best β moves with u

        # Equation (2).
        given_beta = self._given_beta(self.sds)  # its covariance is V
        partial = differences.of_the_diagonal((given_beta.root**2).sum(axis=1)) / 2
        self._a = partial[u]
        self.correction_gradient = np.zeros(len(theta))  # the total derivative of c, as û moves with β
        self.correction_gradient[beta] = partial[beta] - given_beta.solved(self._a) @ hessian[:, beta]

        corrected = gradient - partial
        self._newton_step = root @ (corrected[beta] @ root)
        of_u, of_beta = np.split(self._joint[:, : len(u)], [len(u)])
        bend = of_u @ theta[u] - of_beta.T @ (of_beta @ theta[u])  # Bu
        self._s = np.pad(corrected[u] - shared @ (corrected[beta] @ root) + bend, (0, len(of_beta)))
        # What maximising again at these same sds would gain, since the last search used an older gradient of c.
        self.slack = (((gradient - self.correction_gradient)[beta] @ root) ** 2).sum() / 2

    def _given_beta(self, sds: Array) -> Bordered:
        """The factor of I + DHD."""
        return Bordered(self.information, self._grouped, sds[self._sd_of_u], np.ones(len(self.u)))

    def _profiled(self, sds: Array) -> Bordered:
        """The factor of I + DBD, with rows after those of u that stand for β."""
        more = len(self._joint) - len(self.u)
        scale = np.append(sds[self._sd_of_u], np.ones(more))
        return Bordered(self._joint, self._grouped, scale, np.append(np.ones(len(self.u)), np.zeros(more)))

    @property
    def correction(self) -> float:
        """c, in equation (1)."""
        return self._given_beta(self.sds).half_log_det

    def _best_u(self, sds: Array) -> Array:
        return self._profiled(sds).solved(self._s)[: len(self.u)]

    def profile(self, sds: Array) -> float:
        """Equation (3)."""
        given_beta = self._given_beta(sds)
        quadratic = self._s @ self._profiled(sds).solved(self._s) - self._a @ given_beta.solved(self._a)
        return float(quadratic / 2 - given_beta.half_log_det)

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
        theta[self.u] += self._given_beta(sds).solved(self._a)
        step = (theta - self.theta)[self.beta]
        theta[self.beta] = self.theta[self.beta] + step / np.abs(step).max(initial=1)
        return theta

    def uncertainty(self) -> Uncertainty:
        """With the sds held at their estimates, as in lme4. Their own errors come from the curvature of (3)."""
        every, root = np.eye(len(self.theta)), self._profiled(self.sds).root[: len(self.u)]
        either_side = [
            self.profile(self.sds + h) + self.profile(self.sds - h) for h in STEP * np.eye(len(self.sds))
        ]
        curvature = (2 * self.profile(self.sds) - np.array(either_side)) / STEP**2
        with_u = np.zeros((len(self.theta), root.shape[1]))
        with_u[self.u], with_u[self.beta] = root, self._beta_per_u @ root
        sound = [
            every[:, self.beta] @ self._given_u.sound,
            with_u,
            every[:, self.places] / np.sqrt(curvature.clip(min=MAX_SD**-2)),
        ]
        return self._given_u.with_roots(np.hstack(sound), every[:, self.beta] @ self._given_u.flat)

    def _log_posterior(self, sds: Array) -> float:
        """Of the sds, apart from a constant, with β and u both integrated out of the expansion."""
        profiled = self._profiled(sds)
        log_prior = -((sds / PRIOR_SD) ** 2).sum() / 2
        return float(self._s @ profiled.solved(self._s) / 2 - profiled.half_log_det + log_prior)

    def draws(self, runs: int, rng: np.random.Generator, c_hat: float) -> Array:
        """Thetas that hold the uncertainty in the sds too, since from few levels an estimate of 0 says little.

        Each sd is drawn from its posterior with the others at their estimates; then u given the sds; then β given u.
        """
        sds = np.empty((runs, len(self.sds)))
        for number, estimate in enumerate(self.sds):
            line = (np.arange(SD_GRID) + 0.5) / SD_GRID * max(3 * PRIOR_SD, 2 * estimate)
            tried = np.where(np.arange(len(self.sds)) == number, line[:, None], self.sds)
            sds[:, number] = rng.choice(line, runs, p=softmax([self._log_posterior(row) for row in tried]))
        noise = np.sqrt(c_hat) * rng.standard_normal((runs, len(self._joint) + len(self.beta)))
        of_u, of_beta = np.split(noise, [len(self._joint)], axis=1)
        u = np.empty(of_u.shape)
        # One matrix is held at a time, and serves every draw that has the same sds.
        distinct, which = np.unique(sds, axis=0, return_inverse=True)
        for number, row in enumerate(distinct):
            profiled, drawn = self._profiled(row), which.ravel() == number
            u[drawn] = profiled.solved(self._s) + profiled.coloured(of_u[drawn].T).T
        thetas = self._theta(sds, u[:, : len(self.u)])
        thetas[:, self.beta] += of_beta @ self._given_u.symmetric_root()
        return thetas
