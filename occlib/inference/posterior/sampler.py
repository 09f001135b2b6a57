"""Hamiltonian Monte Carlo, with all the chains side by side in one batch.

Each move draws a momentum r ~ Normal(0, I), and follows the energy H = −log density(θ) + ½ rᵀr by leapfrog steps. The
end of the path is accepted with probability min(1, exp(H_start − H_end)) (Neal 2011).
"""

from collections.abc import Callable

import numpy as np

from occlib.arrays import Array
from occlib.repeat import progress

Density = Callable[[Array], tuple[Array, Array]]  # rows of theta -> log densities and their gradients

CHAINS = 16
WARM_UP = (30, 50, 40, 20)  # rounds; the shape of the density is learnt afresh between them
ACCEPTANCE = 0.85
# On a standard normal, a path of length pi / 2 ends at a point independent of its start.
PATH_LENGTHS = (1.0, 2.6)
MAX_LEAPS = 24


class Chains:
    """`root @ root.T` is a guess at the covariance. Chains start twice as widely spread, `inside` any limits."""

    def __init__(
        self,
        density: Density,
        centre: Array,
        root: Array,
        rng: np.random.Generator,
        inside: Callable[[Array], Array] = np.asarray,
    ) -> None:
        self.density, self.root, self.rng = density, root, rng
        self.step = 0.3
        self.points = inside(centre + 2 * rng.standard_normal((CHAINS, len(centre))) @ root.T)
        self.log_densities, self.gradients = density(self.points)

    def warm_up(self) -> None:
        for window, rounds in enumerate(progress(WARM_UP, "Warming up"), 1):
            visited = []
            for number in range(rounds):
                self.step *= np.exp(2 * (self._move() - ACCEPTANCE) / np.sqrt(number + 4))
                visited.append(self.points)
            if window < len(WARM_UP):
                self._reshape(np.concatenate(visited[rounds // 3 :]))

    def run(self, rounds: int) -> Array:
        """Draws as (round, chain, coordinate)."""
        visited = []
        for _ in progress(range(rounds), "Sampling"):
            self._move()
            visited.append(self.points)
        return np.array(visited)

    def _reshape(self, points: Array) -> None:
        """Blend the spread of `points` with the last guess, which matters more the more coordinates there are."""
        trust = len(points) / (len(points) + 5 * points.shape[1])
        covariance = trust * np.atleast_2d(np.cov(points.T)) + (1 - trust) * self.root @ self.root.T
        self.root = np.linalg.cholesky(covariance)

    def _move(self) -> float:
        """One proposal for every chain. Returns the mean chance of accepting it."""
        rng, root = self.rng, self.root
        leaps = min(int(np.ceil(rng.uniform(*PATH_LENGTHS) / self.step)), MAX_LEAPS)
        # Steps of mixed sizes let a chain out of a corner that is too tight for the usual one.
        step = self.step * rng.uniform(0.5, 1.3, (CHAINS, 1))
        momentum = rng.standard_normal(self.points.shape)
        energy = (momentum**2).sum(axis=1) / 2 - self.log_densities
        points, gradients = self.points, self.gradients
        for _ in range(leaps):
            momentum += step / 2 * (gradients @ root)
            points = points + step * (momentum @ root.T)
            log_densities, gradients = self.density(points)
            momentum += step / 2 * (gradients @ root)
        gain = energy - ((momentum**2).sum(axis=1) / 2 - log_densities)
        chance = np.exp(np.nan_to_num(gain, nan=-np.inf).clip(max=0))
        accepted = rng.random(CHAINS) < chance
        self.points = np.where(accepted[:, None], points, self.points)
        self.gradients = np.where(accepted[:, None], gradients, self.gradients)
        self.log_densities = np.where(accepted, log_densities, self.log_densities)
        return float(chance.mean())
