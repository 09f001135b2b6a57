"""Find the highest point of a likelihood from several starts."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from occlib.arrays import Array, Seed
from occlib.fitting.likelihood import Likelihood

SAME_PEAK = 0.002  # log-likelihoods closer than this count as one maximum
ROUGH, FINE = 1e-5, 1e-9  # a climb ends when a step gains less than this
MAX_STARTS = 60
SPREADS = (1, 2, 4)  # of random starts, in logits; wide ones find maxima on the boundary


class Peak(NamedTuple):
    theta: Array
    loglik: float
    finished: bool = True


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Threads only slow these thin matrix products, and would let rounding depend on the core count."""
    return _threads().limit(limits=1, user_api="blas")


def step_scale(likelihood: Likelihood, theta: Array) -> Array:
    """Directions in which the likelihood curves about equally, which the optimiser likes best."""
    curvature, axes = np.linalg.eigh(likelihood.curvature(theta))
    return axes / np.sqrt(curvature.clip(min=0) + 0.5)


def climb(
    likelihood: Callable[[Array], tuple[float, Array]], start: Array, scale: Array, gain: float = FINE
) -> Peak:
    """Go uphill from `start`, moving only along the columns of `scale`."""
    height, slope = likelihood(start)
    if not scale.size or not np.isfinite(height):
        return Peak(start, height)

    def downhill(step: Array) -> tuple[float, Array]:
        loglik, gradient = likelihood(start + scale @ step) if step.any() else (height, slope)
        return -loglik, -gradient @ scale

    options = {"ftol": gain / max(-height, 1), "gtol": gain**0.5 / 30, "maxcor": 30, "maxiter": 2000}
    result = minimize(downhill, np.zeros(scale.shape[1]), jac=True, method="L-BFGS-B", options=options)
    return Peak(start + scale @ result.x, -float(result.fun), result.status != 1)


def search(
    likelihood: Likelihood, starts: int | None, seed: Seed, hints: Sequence[Array] = ()
) -> tuple[Peak, Array]:
    """Return the best peak, and the height reached from every start.

    Any `hints` come first, or else the point where all probabilities are a half. The rest are random.
    """
    rng, k = np.random.default_rng(seed), likelihood.design.k
    opening = list(hints) or [np.zeros(k)]
    scale = step_scale(likelihood, opening[0])
    peaks = [climb(likelihood, start, scale, FINE if starts == 1 else ROUGH) for start in opening]
    if starts == 1 or not k or not np.isfinite(peaks[0].loglik):
        return _best(peaks), np.array([peak.loglik for peak in peaks])
    scale = step_scale(likelihood, _best(peaks).theta)
    # The longest column of `scale` is roughly the largest standard error, in logits.
    vagueness = np.linalg.norm(scale, axis=0).max()
    while len(peaks) < (starts or _starts_needed(peaks, vagueness)):
        start = rng.normal(0, SPREADS[len(peaks) % len(SPREADS)] if vagueness > 0.3 else 0.7, k)
        peaks.append(climb(likelihood, start, scale, ROUGH))
    return climb(likelihood, _best(peaks).theta, scale), np.array([peak.loglik for peak in peaks])


def _best(peaks: list[Peak]) -> Peak:
    """The earliest of the highest: it leaves parameters that the data ignore at a half."""
    top = max(peak.loglik for peak in peaks)
    return next(peak for peak in peaks if peak.loglik >= top - 10 * ROUGH)


def _starts_needed(peaks: list[Peak], vagueness: float) -> int:
    heights = np.sort([peak.loglik for peak in peaks])
    heights = heights[heights > heights[-1] - 10]
    distinct = 1 + (np.diff(heights) > SAME_PEAK).sum()
    if distinct == 1 and vagueness < 0.3:
        return 3
    return min(2 * distinct**2 + 3 * distinct + 3, MAX_STARTS)
