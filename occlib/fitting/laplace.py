"""Integrate the season effects out by Laplace's approximation, and find their sds.

Laplace's value is the height at the effects' penalised peak, less a cost for how sharp that peak is. Near the peak the
log-likelihood is nearly a quadratic, and for a quadratic everything about normal effects has a closed form.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from occlib.arrays import Array
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.uncertainty import Uncertainty

STEP = 0.01
PRIOR_SD = 1.0  # the scale of the half-normal prior by which draws average over an sd
MAX_SD = 10.0


def _positive(matrix: Array) -> Array:
    """A likelihood with hidden states can bend upwards in places, which no quadratic can follow for long."""
    curvature, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(axes * np.abs(curvature) @ axes.T)


class Quadratic:
    """The log-likelihood around `theta`, at which the seasons' effects are at their penalised peak."""

    def __init__(self, likelihood: Likelihood, theta: Array) -> None:
        effects = likelihood.design.effects
        self.theta, self.own = theta, effects.own
        self.places, self._effect_of_own = np.unique(effects.sd_of_own, return_inverse=True)
        self.rest = np.delete(np.arange(len(theta)), [*self.own, *self.places])
        self.sds = theta[self.places]

        def with_seasons_held(parts: Array) -> tuple[Array, Array]:
            thetas = np.tile(theta, (len(parts), 1))
            thetas[:, self.rest] = parts
            heights, slopes = likelihood.unpenalised(thetas)
            return heights, slopes[:, self.rest]

        self._held = Uncertainty(with_seasons_held, theta[self.rest])
        steps = STEP * np.eye(len(theta))[self.own]
        slopes = likelihood.unpenalised(np.vstack([theta, theta + steps, theta - steps]))[1]
        slope, (above, below) = slopes[0], np.split(slopes[1:], 2)
        bend = (below - above) / (2 * STEP)
        shared = bend[:, self.rest] @ self._held.sound
        self.information = _positive(bend[:, self.own])
        # The same, when the other coefficients follow the seasons' effects to their best values.
        self._left = _positive(bend[:, self.own] - shared @ shared.T)
        self._follow = -self._held.sound @ shared.T

        # The cost changes with theta, as each season's own bend does. That tilts the surface.
        spread = self._covariance(self.sds)
        tilt = np.diag(spread) @ (2 * slope - above - below) / (2 * STEP**2)
        self._tilt_of_own = tilt[self.own]
        self.tilt = np.zeros(len(theta))  # with the seasons' effects kept at their peak
        self.tilt[self.rest] = tilt[self.rest] - self._tilt_of_own @ spread @ bend[:, self.rest]
        pull = (slope - tilt)[self.rest] @ self._held.sound
        self._newton = self._held.sound @ pull
        # What a climb at these same sds would gain, since the last one had an older tilt.
        self.slack = (((slope - self.tilt)[self.rest] @ self._held.sound) ** 2).sum() / 2
        self._score = (slope - tilt)[self.own] - shared @ pull + self._left @ theta[self.own]

    def _scaled(self, matrix: Array, sds: Array) -> Array:
        """The precision of the effects in units of their sds, prior and all. `sds` may be a batch."""
        scale = sds[..., self._effect_of_own]
        return np.asarray(np.eye(len(matrix)) + scale[..., :, None] * matrix * scale[..., None, :])

    def _covariance(self, sds: Array) -> Array:
        """Of the effects, with the other coefficients held."""
        scale = sds[..., self._effect_of_own]
        return np.asarray(
            scale[..., :, None] * np.linalg.inv(self._scaled(self.information, sds)) * scale[..., None, :]
        )

    def cost(self, sds: Array, information: Array | None = None) -> Array:
        """What Laplace's approximation takes from the height of the penalised peak."""
        scaled = self._scaled(self.information if information is None else information, sds)
        return np.asarray(np.linalg.slogdet(scaled)[1] / 2)

    def _peak(self, sds: Array) -> tuple[Array, Array]:
        """The effects at the tilted peak, and its height apart from a constant."""
        scale = sds[..., self._effect_of_own]
        own = scale * np.linalg.solve(self._scaled(self._left, sds), (scale * self._score)[..., None])[..., 0]
        return own, own @ self._score / 2

    def height(self, sds: Array) -> Array:
        """Laplace's value, apart from a constant, with the other coefficients at their best."""
        off_peak = self._tilt_of_own @ self._covariance(sds) @ self._tilt_of_own / 2
        return np.asarray(self._peak(sds)[1] - off_peak - self.cost(sds))

    def best_sds(self) -> Array:
        """No further from here than a quadratic can be trusted. An sd that adds nothing is 0."""
        most = np.minimum(2 * self.sds + 0.5, MAX_SD)
        bounds = [(0, limit**2) for limit in most]
        sds = np.sqrt(minimize(lambda v: -self.height(np.sqrt(v)), self.sds**2, bounds=bounds, tol=1e-10).x)
        for others in 1 - np.eye(len(sds)):
            if self.height(sds * others) > self.height(sds) - 1e-5:
                sds = sds * others
        return sds

    def _theta(self, sds: Array, own: Array) -> Array:
        theta = np.broadcast_to(self.theta, (*own.shape[:-1], len(self.theta))).copy()
        theta[..., self.rest] += self._newton + (own - self.theta[self.own]) @ self._follow.T
        theta[..., self.own], theta[..., self.places] = own, sds
        return theta

    def towards(self, sds: Array) -> Array:
        """A start for the climb to the peak at other sds. It moves one logit at most: a boundary is no quadratic."""
        theta = self._theta(sds, self._peak(sds)[0])
        theta[self.own] += self._covariance(sds) @ self._tilt_of_own
        step = (theta - self.theta)[self.rest]
        theta[self.rest] = self.theta[self.rest] + step / np.abs(step).max(initial=1)
        return theta

    def _root(self, sds: Array) -> Array:
        """Times its transpose, this is the effects' covariance."""
        inverse = np.linalg.inv(np.linalg.cholesky(self._scaled(self._left, sds))).swapaxes(-1, -2)
        return np.asarray(sds[..., self._effect_of_own, None] * inverse)

    def uncertainty(self) -> Uncertainty:
        """With the sds held at their estimates, as lme4 does. Their own errors are from the bend of `height`."""
        every, root, step = np.eye(len(self.theta)), self._root(self.sds), 0.01
        around = self.height(self.sds + step * np.multiply.outer([1, -1], np.eye(len(self.sds))))
        bend = (2 * self.height(self.sds) - around.sum(axis=0)) / step**2
        sound = [
            every[:, self.rest] @ self._held.sound,
            every[:, self.own] @ root + every[:, self.rest] @ self._follow @ root,
            every[:, self.places] / np.sqrt(bend.clip(min=MAX_SD**-2)),
        ]
        return self._held.with_roots(np.hstack(sound), every[:, self.rest] @ self._held.flat)

    def draws(self, runs: int, rng: np.random.Generator, c_hat: float) -> Array:
        """Thetas that hold the doubt about the sds too. From few seasons, an estimate of 0 says little."""
        sds = np.empty((runs, len(self.sds)))
        for number, estimate in enumerate(self.sds):
            line = (np.arange(80) + 0.5) / 80 * max(3 * PRIOR_SD, 2 * estimate)
            tried = np.where(np.arange(len(self.sds)) == number, line[:, None], self.sds)
            heights = self._peak(tried)[1] - self.cost(tried, self._left) - (line / PRIOR_SD) ** 2 / 2
            sds[:, number] = rng.choice(line, runs, p=softmax(heights))
        noise = np.sqrt(c_hat) * rng.standard_normal((runs, len(self.own) + len(self.rest)))
        own = self._peak(sds)[0] + (self._root(sds) @ noise[:, : len(self.own), None])[..., 0]
        thetas = self._theta(sds, own)
        thetas[:, self.rest] += noise[:, len(self.own) :] @ self._held.symmetric_root()
        return thetas
