"""Maximise the marginal likelihood, from which the random effects are integrated out. With none, this is one search.

A site effect is integrated by the trapezoidal rule (see `random_effects`), whose error falls exponentially as the
grid is refined (Trefethen and Weideman 2014). So we halve the spacing until that no longer changes the maximum.

The groups' deviations are integrated by Laplace's approximation, in which (see `laplace`, equation 1)

    log L(β, D) = max_u [ℓ(β, u) − ½ uᵀD⁻²u] − c(β, D)

We maximise it by turns. With the sds D held and c taken as linear in β, a search over β and u together finds their
maximum. Then the expansion at that point proposes better sds. At a fixed point, the gradient of log L is zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, Seed
from occlib.fitting.bfgs import Solution, optimise
from occlib.fitting.laplace import Laplace
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.search import search, step_scale
from occlib.repeat import progress

GRID_ERROR = 0.02  # in log-likelihood: a grid will do if one twice as fine agrees so well
MISLED = 3  # a grid that was further out may have picked the wrong local maximum
MAX_LEVEL, MAX_NODES = 5, 3000
NO_SD = 0.02  # in logits: the likelihood is so flat near an sd of 0 that a search stops just short
LINEAR_RANGE = 1.0  # in logits: how far the linear expansion of c is trusted
SETTLED, MAX_ROUNDS = 5e-4, 20  # in log-likelihood, for what the next round promises


class Optimum(NamedTuple):
    likelihood: Likelihood  # on the grid that it needed
    solution: Solution  # of the penalised log-likelihood
    start_logliks: Array  # the same, as reached from each start
    laplace: Laplace | None = None  # if there are groups
    grid_error: float = 0.0

    @property
    def loglik(self) -> float:
        """The marginal log-likelihood, without the penalty that enforces any order among the parameters."""
        correction = self.laplace.correction if self.laplace else 0
        order_penalty = sum(
            constraint.penalty(self.solution.theta)[0]
            for constraint in self.likelihood.design.order_constraints
        )
        return float(self.solution.loglik - correction + order_penalty)

    def objective(self, thetas: Array, numbers: Array | None = None) -> tuple[Array, Array]:
        """The penalised log-likelihood less the linear expansion of c, and its gradient, at each row."""
        logliks, gradients = self.likelihood.batch(thetas)
        if not self.laplace:
            return logliks, gradients
        # The tanh levels the expansion off. A straight line would lead for ever along a ridge where ℓ is flat.
        moved = np.tanh((thetas - self.solution.theta) / LINEAR_RANGE)
        slope = self.laplace.correction_gradient
        return logliks - LINEAR_RANGE * moved @ slope, gradients - (1 - moved**2) * slope

    def maximised_from(self, theta: Array) -> "Optimum":
        """Over β and u, with the groups' sds held as they are in `theta`."""
        start = self.likelihood.design.inside(theta)
        solution = optimise(self.objective, start[None], step_scale(self.likelihood, start))[0]
        places = self.likelihood.design.effects.sd_of_own
        solution.theta[places] = start[places]  # which rounding alone has moved
        return self.expanded_at(solution.theta, solution.finished)

    def expanded_at(self, theta: Array, finished: bool) -> "Optimum":
        solution = Solution(theta, self.likelihood(theta)[0], finished)
        laplace = Laplace(self.likelihood, theta) if self.likelihood.design.effects.by_group else None
        start_logliks = self.start_logliks + solution.loglik - self.solution.loglik
        return self._replace(solution=solution, start_logliks=start_logliks, laplace=laplace)


def maximise(
    likelihood: Likelihood, starts: int | None, seed: Seed, hints: Sequence[Array] = (), rough: bool = False
) -> Optimum:
    """`rough` leaves the groups' sds as they start. That will do if they start at a like model's, or only for draws."""
    optimum = Optimum(likelihood, *search(likelihood, starts, seed, hints))
    if not likelihood.design.effects or np.isinf(optimum.solution.loglik):
        return optimum
    optimum = _on_a_fine_grid(optimum, starts, seed)
    if rough and likelihood.design.effects.by_group:
        return optimum.expanded_at(
            likelihood.design.in_order(optimum.solution.theta), optimum.solution.finished
        )
    optimum = _with_best_sds(optimum)
    if optimum.laplace:  # the new sds may call for a finer grid still
        checked = _on_a_fine_grid(optimum, 1, seed)
        if checked.likelihood is not optimum.likelihood:
            optimum = _with_best_sds(checked)
    return _with_exact_zeros(optimum)


def _on_a_fine_grid(optimum: Optimum, starts: int | None, seed: Seed) -> Optimum:
    while True:
        finer, error = _finer(optimum)
        if error < GRID_ERROR or finer is None:
            return optimum._replace(grid_error=error)
        solution, start_logliks = search(
            finer, starts if error > MISLED else 1, seed, [optimum.solution.theta]
        )
        if error <= MISLED:
            start_logliks = optimum.start_logliks + solution.loglik - optimum.solution.loglik
        optimum = Optimum(finer, solution, start_logliks)


def _finer(optimum: Optimum) -> tuple[Likelihood | None, float]:
    """The refinement that changes the log-likelihood most, unless it is too large to fit with, and that change."""
    likelihood, effects = optimum.likelihood, optimum.likelihood.design.effects
    options = [likelihood.with_effects(effects.refined(number)) for number in range(len(effects.by_site))]
    errors = [abs(option(optimum.solution.theta)[0] - optimum.solution.loglik) for option in options]
    if not options:
        return None, 0.0
    finer = options[int(np.argmax(errors))]
    affordable = (
        max(finer.design.effects.levels) <= MAX_LEVEL and len(finer.design.effects.prior) <= MAX_NODES
    )
    return finer if affordable else None, max(errors)


def _with_best_sds(optimum: Optimum) -> Optimum:
    if not optimum.likelihood.design.effects.by_group:
        return optimum
    optimum = optimum.expanded_at(optimum.solution.theta, optimum.solution.finished)
    last_step = np.zeros(len(optimum.likelihood.design.effects.by_group))
    damping = np.ones(len(last_step))
    for number in progress(range(MAX_ROUNDS), "Random effects"):
        here = optimum.laplace
        assert here
        best = here.best_sds()
        promise = here.profile(best) - here.profile(here.sds) + here.slack
        if number and promise < SETTLED and not here.sds[best == 0].any():
            return optimum
        # An sd that the data hardly settle can see-saw, so its steps halve each time that it turns back.
        step = best - here.sds
        damping = np.where(step * last_step < 0, damping / 2, np.minimum(1.5 * damping, 1))
        last_step, before = step, optimum.loglik
        sds = best if promise < SETTLED else here.sds + damping * step
        optimum = optimum.maximised_from(here.towards(sds))
        if promise < GRID_ERROR and best.all() and abs(optimum.loglik - before) < 4 * SETTLED:
            return optimum
    return optimum._replace(solution=optimum.solution._replace(finished=bool(promise < GRID_ERROR)))


def _with_exact_zeros(optimum: Optimum) -> Optimum:
    design = optimum.likelihood.design
    theta = design.in_order(optimum.solution.theta)
    for placed in design.effects.by_site:
        if theta[placed.sd] < NO_SD:
            theta[placed.sd] = 0
    if (theta == optimum.solution.theta).all():
        return optimum
    return optimum.expanded_at(theta, optimum.solution.finished)
