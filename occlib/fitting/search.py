"""Find the highest point of a likelihood from several starts."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from occlib.arrays import Array, Seed
from occlib.fitting.bfgs import HOPELESS, RIVAL, Peak, climb, leader, race
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.uncertainty import Uncertainty
from occlib.repeat import progress

SAME_PEAK = 0.01  # log-likelihoods closer than this count as one maximum
CONSENSUS = 0.95  # of the starts at the best: then the odd one stranded on a boundary is no rival
FRESH = 10  # starts that owe nothing to earlier ones
CHEAP_CELLS = 2_000  # on a smaller study the first start joins the race, and on a larger it shows the way
RACE_CELLS = 200_000  # in one race: enough to hide the overhead, and few enough for progress to show


class Effort(NamedTuple):
    """When to stop starting. `benchmarks/maxima.py` measures what less effort would miss."""

    risk: float  # the share of all starts that may lead to maxima not yet seen
    least: int
    most: int
    spreads: tuple[
        float, ...
    ]  # of the random starts in turn, in logits; wide ones find maxima on the boundary
    far_off: float = 0.02  # see `race`; on sparse data a start can crawl for long and still win


SPARSE = Effort(0.002, 32, 720, (4, 1, 2), HOPELESS)  # under 25 detections a coefficient
AMPLE = Effort(0.07, 6, 60, (3, 1, 2))
PRECISE = Effort(1 / 3, 3, 60, (2, 0.7, 0.7))  # a large study in which every standard error is small


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Threads only slow these thin matrix products, and would let rounding depend on the core count."""
    return _threads().limit(limits=1, user_api="blas")


def step_scale(likelihood: Likelihood, theta: Array, least: float = 0.5) -> Array:
    """Directions in which the likelihood curves about equally, which the optimiser likes best."""
    curvature, axes = np.linalg.eigh(likelihood.curvature(theta))
    return axes / np.sqrt(curvature.clip(min=0) + least)


def search(
    likelihood: Likelihood, starts: int | None, seed: Seed, hints: Sequence[Array] = ()
) -> tuple[Peak, Array]:
    """Return the best peak, and the height reached from every start.

    Any `hints` come first, or else the design's origin. The rest are random.
    """
    k, origin, rng = likelihood.design.size, likelihood.design.origin, np.random.default_rng(seed)
    cheap, peaks = likelihood.cells <= CHEAP_CELLS, []
    if starts == 1 or hints or not (k and cheap):
        openings = [(hint, step_scale(likelihood, hint)) for hint in hints] or [_opening(likelihood)]
        points, scales = map(np.array, zip(*openings, strict=True))
        peaks = climb(likelihood.batch, points, scales)
        if starts == 1 or not k or np.isinf(peaks[0].loglik):
            return _best(peaks), _heights(peaks)
    scale = step_scale(likelihood, _best(peaks).theta if peaks else origin)
    effort = effort_for(likelihood, scale)
    for _ in progress(count(), "Starts"):
        wanted = starts or starts_needed(_heights(peaks), effort)
        numbers = range(len(peaks), wanted)[: max(RACE_CELLS // likelihood.cells, 1)]
        if not numbers:
            break
        points = np.array([_start(likelihood, number, peaks, effort, rng) for number in numbers])
        points = likelihood.design.effects.with_groups_of(points, peaks[0].theta if peaks else origin)
        peaks = race(likelihood.batch, likelihood.design.inside(points), scale, peaks, effort.far_off)
        if np.isinf(peaks[0].loglik):
            return peaks[0], _heights(peaks)
    # A start near a boundary finds so little slope there that only long steps show what is left to gain.
    best = _best(peaks).theta
    return climb(likelihood.batch, best[None], step_scale(likelihood, best, least=1e-9))[0], _heights(peaks)


def effort_for(likelihood: Likelihood, scale: Array) -> Effort:
    """By how well the data pin the coefficients down. The longest column of `scale` is about the largest error."""
    if likelihood.detections < 25 * likelihood.design.k:
        return SPARSE
    precise = likelihood.cells > CHEAP_CELLS and np.linalg.norm(scale, axis=0).max() < 0.3
    return PRECISE if precise else AMPLE


def starts_needed(heights: Array, effort: Effort) -> int:
    """Boender and Rinnooy Kan's (1987) stopping rule.

    When n starts have found w maxima, the share of starts that would find a new one is about w(w + 1) / n(n - 1).
    """
    gaps = np.sort(heights.max(initial=-np.inf) - heights)
    if (gaps < SAME_PEAK).sum() >= CONSENSUS * len(gaps):
        return effort.least
    gaps = gaps[gaps < RIVAL]
    # A start that cannot win stops short of its peak, and the more so the lower that is.
    found = 1 + int((np.diff(gaps) > SAME_PEAK + 0.01 * gaps[:-1]).sum())
    needed = math.ceil(0.5 + math.sqrt(0.25 + found * (found + 1) / effort.risk) - 1e-9)
    return min(max(needed, effort.least), effort.most)


def _start(
    likelihood: Likelihood, number: int, peaks: list[Peak], effort: Effort, rng: np.random.Generator
) -> Array:
    if not number:
        return likelihood.design.origin
    start = rng.normal(0, effort.spreads[number % len(effort.spreads)], likelihood.design.size)
    if number < FRESH or not number % 2 or not peaks:
        return start
    # Rival peaks mostly differ in one family, so redraw just that.
    families = likelihood.design.coordinates
    return np.where(families[rng.integers(len(families))], 2 * start, _best(peaks).theta)


def _opening(likelihood: Likelihood) -> tuple[Array, Array]:
    """Where to start, and on what scale. For a large study, a sample of its sites shows the way."""
    origin, sample = likelihood.design.origin, likelihood.sample()
    if (ratio := len(likelihood.blocks) / len(sample.blocks)) > 3 and origin.size:
        pilot = climb(sample.batch, origin[None], step_scale(sample, origin), 0.01)[0].theta
        spread = Uncertainty(sample.batch, pilot)
        if not spread.flat.size and np.linalg.norm(spread.sound, axis=0).max() < 0.5:
            return pilot, spread.sound / np.sqrt(ratio)
    return origin, step_scale(likelihood, origin)


def _heights(peaks: list[Peak]) -> Array:
    return np.array([peak.loglik for peak in peaks])


def _best(peaks: list[Peak]) -> Peak:
    return peaks[leader(_heights(peaks))]
