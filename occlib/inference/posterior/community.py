"""Sample the posterior of a community's means, its sds and every species' coefficients.

Laplace's approximation is good enough for the means and sds, but the likelihood of a rare species is far from
normal. Richness at the species' modes is too low, and importance weights can collapse. So this is a Markov chain whose
target is the exact posterior. The approximation only shapes its proposals, and each is accepted or rejected by the
Metropolis–Hastings rule.

Under the quadratic expansion (see `fitting.community`), z_s is normal with mode m_s(φ) and precision L_s L_sᵀ. Write
e_s = L_sᵀ(z_s − m_s), and r_s for the species' log-likelihood less its quadratic. Then the posterior is

    prior(φ) × marginal(φ) × Π_s exp(r_s − ½ e_sᵀe_s)

where `marginal` is that of the quadratic, and costs no pass over the data. Each sweep makes three moves:

1. Every species' e_s takes a Crank–Nicolson Langevin step (Cotter et al. 2013).
2. The means and sds are drawn given the species' coefficients. This mixes well if each species is well known.
3. One coefficient's mean and sd move with every e_s held, so the species follow. This mixes well if they are not.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, softmax

from occlib.arrays import Array
from occlib.fitting.community import Marginal, times
from occlib.repeat import progress

PRIOR_SD = 2.0  # in logits: of a mean slope, for one sd of its covariate, and the scale of a half-normal sd
WARM_UP = 60
ACCEPTANCE = 0.6
CANDIDATES = 8


class State(NamedTuple):
    phi: Array
    z: Array
    w: Array
    remainder: Array  # r, for each species
    gradient: Array  # of r, in w


class CommunityChain:
    def __init__(self, marginal: Marginal, estimate: Array, rng: np.random.Generator) -> None:
        self.hierarchy, self.likelihood, self.expansion = (
            marginal.hierarchy,
            marginal.likelihood,
            marginal.expansion,
        )
        self.rng = rng
        self.spread = 1.5 * np.linalg.norm(marginal.scale(estimate), axis=1)  # of the third move's proposals
        phi = np.where(self.hierarchy.is_sd, np.maximum(estimate, self.spread / 2), estimate)
        self.state = self._at(phi, self.expansion.conditional(*self.hierarchy.mean_and_sd(phi))[0])
        self.steps = np.full((self.likelihood.n_species, 1), 0.7)  # 1 would be an independent draw

    def _at(self, phi: Array, z: Array) -> State:
        mean, sd = self.hierarchy.mean_and_sd(phi)
        w = mean + sd * z
        (logliks, gradients), (quadratic, slopes) = self.likelihood(w), self.expansion(w)
        return State(phi, z, w, logliks - quadratic, gradients - slopes)

    def _log_prior(self, phi: Array) -> Array:
        """Of each entry. A mean intercept is uniform as a probability."""
        return np.where(
            self.hierarchy.is_intercept, log_expit(phi) + log_expit(-phi), -((phi / PRIOR_SD) ** 2) / 2
        )

    def _accepts(self, log_ratio: Array) -> Array:
        return np.asarray(np.log(self.rng.random(np.shape(log_ratio))) < log_ratio)

    def _move_species(self) -> Array:
        """Returns whether each species moved."""
        old, (mean, sd) = self.state, self.hierarchy.mean_and_sd(self.state.phi)
        mode, cholesky = self.expansion.conditional(mean, sd)
        inverse, kept = np.linalg.inv(cholesky), np.sqrt(1 - self.steps**2)

        def centre(e: Array, state: State) -> Array:
            return np.asarray(kept * e + (1 - kept) * times(inverse, sd * state.gradient))

        def log_flow(e: Array, state: State, to: Array) -> Array:
            """The log of the posterior at `e`, times the density of proposing `to` from there."""
            proposal = ((to - centre(e, state)) / self.steps) ** 2
            return np.asarray(state.remainder - (e**2 + proposal).sum(axis=1) / 2)

        e = times(cholesky.swapaxes(1, 2), old.z - mode)
        proposed = centre(e, old) + self.steps * self.rng.standard_normal(e.shape)
        new = self._at(old.phi, mode + times(inverse.swapaxes(1, 2), proposed))
        moved = self._accepts(log_flow(proposed, new, e) - log_flow(e, old, proposed))
        self.state = State(
            old.phi, *(np.where(moved, b.T, a.T).T for a, b in zip(old[1:], new[1:], strict=True))
        )
        return moved

    def _move_given_species(self) -> None:
        """Proposals are the conditional distributions under flat priors, so only the prior decides on them."""
        hierarchy, (phi, z, w, *_) = self.hierarchy, self.state
        phi, varying = phi.copy(), hierarchy.varying

        def update(places: Array, proposed: Array) -> None:
            tried = phi.copy()
            tried[places] = proposed
            phi[:] = np.where(self._accepts(self._log_prior(tried) - self._log_prior(phi)), tried, phi)

        sd = hierarchy.mean_and_sd(phi)[1][0]
        update(varying, self.rng.normal(w.mean(axis=0), sd / np.sqrt(len(w)))[varying])
        deviations = w - hierarchy.mean_and_sd(phi)[0]
        sds = np.flatnonzero(hierarchy.to_sd.any(axis=1))
        squares, counts = (
            hierarchy.to_sd[sds] @ (deviations**2).sum(axis=0),
            hierarchy.to_sd[sds].sum(axis=1) * len(w),
        )
        update(sds, np.sqrt(squares / self.rng.chisquare(counts - 1)))
        sd = hierarchy.mean_and_sd(phi)[1]
        self.state = self.state._replace(phi=phi, z=np.divide(deviations, sd, out=z.copy(), where=sd > 0))

    def _move_with_species(self, coefficient: int) -> None:
        """Choose among candidates so as to leave prior × marginal unchanged (Tjelmeland 2004). Then test on r."""
        hierarchy, old = self.hierarchy, self.state
        moving = (np.arange(len(old.phi)) == coefficient) | (hierarchy.to_sd[:, coefficient] > 0)
        jumps = moving * self.spread * self.rng.standard_normal((CANDIDATES + 1, len(old.phi)))
        candidates = old.phi + jumps - jumps[0]  # the first is the present value
        candidates = np.where(hierarchy.is_sd, np.abs(candidates), candidates)
        log_densities = self.expansion.marginal(*hierarchy.mean_and_sd(candidates)) + self._log_prior(
            candidates
        ).sum(axis=1)
        if chosen := self.rng.choice(len(candidates), p=softmax(log_densities)):
            modes, factors = self.expansion.conditional(*hierarchy.mean_and_sd(candidates[[0, chosen]]))
            e = times(factors[0].swapaxes(1, 2), old.z - modes[0])
            new = self._at(
                candidates[chosen],
                modes[1] + np.linalg.solve(factors[1].swapaxes(1, 2), e[..., None])[..., 0],
            )
            if self._accepts(new.remainder.sum() - old.remainder.sum()):
                self.state = new

    def run(self, draws: int) -> tuple[Array, Array]:
        """φ as (draw, entry), and the species' coefficients as (draw, species, coefficient)."""
        visited = []
        for sweep in progress(range(WARM_UP + draws), "Sampling"):
            moved = self._move_species()
            self._move_given_species()
            self._move_with_species(sweep % self.likelihood.design.k)
            if sweep < WARM_UP:
                self.steps = np.minimum(
                    self.steps * np.exp((moved[:, None] - ACCEPTANCE) / np.sqrt(sweep + 4)), 1
                )
            else:
                visited.append(self.state)
        return np.array([state.phi for state in visited]), np.array([state.w for state in visited])
