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
from occlib.fitting.uncertainty import Uncertainty
from occlib.repeat import progress

SAME_PEAK = 0.002  # log-likelihoods closer than this count as one maximum
ROUGH, FINE = 1e-5, 1e-9  # a climb ends when a step gains less than this
MAX_STARTS = 240
FRESH = 10  # starts that owe nothing to earlier ones
SPREADS = (4, 1, 2)  # of random starts, in logits; wide ones find maxima on the boundary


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
    openings = [(hint, step_scale(likelihood, hint)) for hint in hints] or [_opening(likelihood)]
    peaks = [climb(likelihood, start, scale, FINE if starts == 1 else ROUGH) for start, scale in openings]
    if starts == 1 or not k or not np.isfinite(peaks[0].loglik):
        return _best(peaks), np.array([peak.loglik for peak in peaks])
    scale = step_scale(likelihood, _best(peaks).theta)
    # The longest column of `scale` is roughly the largest standard error, in logits.
    precise = np.linalg.norm(scale, axis=0).max() < 0.3
    sparse = likelihood.detections < 25 * k
    families = [np.abs(loading).sum(axis=(0, 1)) > 1e-6 for loading in likelihood.design.loadings.values()]
    for number in progress(range(len(peaks), starts or MAX_STARTS), "Starts"):
        if not starts and _enough(peaks, precise, sparse):
            break
        start = rng.normal(0, 0.7 if precise and number < 3 else SPREADS[number % len(SPREADS)], k)
        if number >= FRESH and number % 2:  # rival peaks mostly differ in one family, so redraw just that
            start = np.where(families[rng.integers(len(families))], 2 * start, _best(peaks).theta)
        peaks.append(climb(likelihood, start, scale, ROUGH))
    return climb(likelihood, _best(peaks).theta, scale), np.array([peak.loglik for peak in peaks])


def _opening(likelihood: Likelihood) -> tuple[Array, Array]:
    """Where to start, and on what scale. For a large study, a sample of its sites shows the way."""
    origin = np.zeros(likelihood.design.k)
    if len(likelihood.blocks) > 3 and origin.size:
        sample = likelihood.sample()
        pilot = climb(sample, origin, step_scale(sample, origin), 0.01).theta
        spread = Uncertainty(sample, pilot)
        if not spread.flat.size and np.linalg.norm(spread.sound, axis=0).max() < 0.5:
            return pilot, spread.sound / np.sqrt(len(likelihood.blocks))
    return origin, step_scale(likelihood, origin)


def _best(peaks: list[Peak]) -> Peak:
    """The earliest of the highest: it leaves parameters that the data ignore at a half."""
    top = max(peak.loglik for peak in peaks)
    return next(peak for peak in peaks if peak.loglik >= top - 10 * ROUGH)


def _enough(peaks: list[Peak], precise: bool, sparse: bool) -> bool:
    """The more rival peaks have turned up, and the thinner the data, the longer to keep looking."""
    heights = np.sort([peak.loglik for peak in peaks])
    distinct = 1 + (np.diff(heights[heights > heights[-1] - 10]) > SAME_PEAK).sum()
    agreeing = (heights > heights[-1] - SAME_PEAK).sum()
    if sparse:
        return len(peaks) >= min(40 * distinct, 40 + 15 * len(peaks[0].theta))
    if (precise and agreeing == len(peaks) == 3) or (len(peaks) <= FRESH and agreeing >= 6):
        return True
    return len(peaks) >= min(15 * distinct, 60)
