"""The maximum of a likelihood whose random effects are integrated out. With none, it is just the search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, Seed
from occlib.fitting.bfgs import Peak, climb
from occlib.fitting.laplace import Quadratic
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.search import search, step_scale
from occlib.repeat import progress

GRID_ERROR = 0.02  # in log-likelihood: a grid will do if one twice as fine agrees so well
MISLED = 3  # a grid that was further out may have picked the wrong peak
MAX_LEVEL, MAX_NODES = 5, 3000
NO_SD = 0.02  # in logits: the likelihood is so flat near 0 that a climb stops just short
TILT_REACH = 1.0  # in logits
SETTLED, MAX_ROUNDS = 5e-4, 20  # in log-likelihood, for what the next round promises


class Summit(NamedTuple):
    likelihood: Likelihood  # on the grid that it needed
    peak: Peak  # with any penalty
    heights: Array  # reached from each start
    quadratic: Quadratic | None = None  # with season effects
    grid_error: float = 0.0

    @property
    def loglik(self) -> float:
        cost = self.quadratic.cost(self.quadratic.sds) if self.quadratic else 0
        walls = sum(wall.fall(self.peak.theta)[0] for wall in self.likelihood.design.walls)
        return float(self.peak.loglik - cost + walls)

    def surface(self, thetas: Array, numbers: Array | None = None) -> tuple[Array, Array]:
        """What `peak` is the peak of."""
        heights, slopes = self.likelihood.batch(thetas)
        if not self.quadratic:
            return heights, slopes
        # The tilt holds only nearby. Unchecked, it would lead for ever along a ridge that levels off.
        moved, tilt = np.tanh((thetas - self.peak.theta) / TILT_REACH), self.quadratic.tilt
        return heights - TILT_REACH * moved @ tilt, slopes - (1 - moved**2) * tilt

    def climbed(self, theta: Array) -> "Summit":
        """To the peak for the season sds in `theta`."""
        start = self.likelihood.design.inside(theta)
        peak = climb(self.surface, start[None], step_scale(self.likelihood, start))[0]
        places = self.likelihood.design.effects.sd_of_own
        peak.theta[places] = start[places]  # which rounding alone has moved
        return self.moved_to(peak.theta, peak.finished)

    def moved_to(self, theta: Array, finished: bool) -> "Summit":
        peak = Peak(theta, self.likelihood(theta)[0], finished)
        quadratic = Quadratic(self.likelihood, theta) if self.likelihood.design.effects.by_season else None
        return self._replace(
            peak=peak, heights=self.heights + peak.loglik - self.peak.loglik, quadratic=quadratic
        )


def maximise(
    likelihood: Likelihood, starts: int | None, seed: Seed, hints: Sequence[Array] = (), sketch: bool = False
) -> Summit:
    """A `sketch` leaves the seasons' sds and the grid as they start. That will do for draws, which average over sds."""
    summit = Summit(likelihood, *search(likelihood, starts, seed, hints))
    if not likelihood.design.effects or np.isinf(summit.peak.loglik):
        return summit
    if sketch:
        return summit.moved_to(summit.peak.theta, summit.peak.finished)
    summit = _with_best_sds(_on_a_fine_grid(summit, starts, seed))
    if summit.quadratic and (checked := _on_a_fine_grid(summit, 1, seed)).likelihood is not summit.likelihood:
        summit = _with_best_sds(checked)
    return _with_exact_zeros(summit)


def _on_a_fine_grid(summit: Summit, starts: int | None, seed: Seed) -> Summit:
    while True:
        finer, error = _finer(summit)
        if error < GRID_ERROR or finer is None:
            return summit._replace(grid_error=error)
        again = search(finer, starts if error > MISLED else 1, seed, [summit.peak.theta])
        heights = again[1] if error > MISLED else summit.heights + again[0].loglik - summit.peak.loglik
        summit = Summit(finer, again[0], heights)


def _finer(summit: Summit) -> tuple[Likelihood | None, float]:
    """The refinement that changes the height most, unless it is too large to fit with, and that change."""
    likelihood, effects = summit.likelihood, summit.likelihood.design.effects
    options = [likelihood.with_effects(effects.refined(number)) for number in range(len(effects.by_site))]
    errors = [abs(option(summit.peak.theta)[0] - summit.peak.loglik) for option in options]
    if not options:
        return None, 0.0
    finer = options[int(np.argmax(errors))]
    affordable = (
        max(finer.design.effects.levels) <= MAX_LEVEL and len(finer.design.effects.prior) <= MAX_NODES
    )
    return finer if affordable else None, max(errors)


def _with_best_sds(summit: Summit) -> Summit:
    """Take the sds that are best for the quadratic at the peak, climb to their own peak, and repeat."""
    if not summit.likelihood.design.effects.by_season:
        return summit
    summit = summit.moved_to(summit.peak.theta, summit.peak.finished)
    last = np.zeros(len(summit.likelihood.design.effects.by_season))
    share = last + 1
    for number in progress(range(MAX_ROUNDS), "Seasons"):
        here = summit.quadratic
        assert here
        best = here.best_sds()
        promise = here.height(best) - here.height(here.sds) + here.slack
        if number and promise < SETTLED and not here.sds[best == 0].any():
            return summit
        # An sd that the data hardly settle can see-saw, so its steps halve each time that it turns back.
        share = np.where((best - here.sds) * last < 0, share / 2, np.minimum(1.5 * share, 1))
        last, before = best - here.sds, summit.loglik
        sds = best if promise < SETTLED else here.sds + share * last
        summit = summit.climbed(here.towards(sds))
        if promise < GRID_ERROR and best.all() and abs(summit.loglik - before) < 4 * SETTLED:
            return summit
    return summit._replace(peak=summit.peak._replace(finished=bool(promise < GRID_ERROR)))


def _with_exact_zeros(summit: Summit) -> Summit:
    theta, effects = summit.likelihood.design.in_order(summit.peak.theta), summit.likelihood.design.effects
    for placed in effects.by_site:
        theta[placed.sd] = 0 if theta[placed.sd] < NO_SD else theta[placed.sd]
    return summit if (theta == summit.peak.theta).all() else summit.moved_to(theta, summit.peak.finished)
