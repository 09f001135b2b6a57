"""Find the global maximum of a likelihood, by local searches from several starts.

When n starts have found w distinct maxima, the expected share of further starts that would find a new one is

    w (w + 1) / (n (n − 1))

(Boender and Rinnooy Kan 1987). Starts are added until that is below the risk allowed.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from occlib.arrays import Array, Seed
from occlib.fitting.bfgs import HOPELESS, RIVAL, Solution, leader, optimise, race
from occlib.fitting.bordered import Bordered
from occlib.fitting.likelihood import Likelihood
from occlib.fitting.uncertainty import Uncertainty
from occlib.repeat import progress

SAME_MAXIMUM = 0.01  # log-likelihoods closer than this count as one maximum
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
    matrix, grouped = likelihood.curvature(theta), likelihood.design.effects.independent
    if grouped.size:
        return Bordered(matrix, grouped, np.ones(len(theta)), np.full(len(theta), least)).root
    curvature, axes = np.linalg.eigh(matrix)
    return axes / np.sqrt(curvature.clip(min=0) + least)


def search(
    likelihood: Likelihood, starts: int | None, seed: Seed, hints: Sequence[Array] = ()
) -> tuple[Solution, Array]:
    """Return the best solution, and the log-likelihood reached from every start.

    Any `hints` come first, or else the design's origin. The rest are random.
    """
    k, origin, rng = likelihood.design.size, likelihood.design.origin, np.random.default_rng(seed)
    cheap, solutions = likelihood.cells <= CHEAP_CELLS, []
    if starts == 1 or hints or not (k and cheap):
        openings = [(hint, step_scale(likelihood, hint)) for hint in hints] or [_opening(likelihood)]
        points, scales = map(np.array, zip(*openings, strict=True))
        solutions = optimise(likelihood.batch, points, scales)
        if starts == 1 or not k or np.isinf(solutions[0].loglik):
            return _best(solutions), _logliks(solutions)
    scale = step_scale(likelihood, _best(solutions).theta if solutions else origin)
    effort = effort_for(likelihood, scale)
    for _ in progress(count(), "Starts"):
        wanted = starts or starts_needed(_logliks(solutions), effort)
        numbers = range(len(solutions), wanted)[: max(RACE_CELLS // likelihood.cells, 1)]
        if not numbers:
            break
        points = np.array([_start(likelihood, number, solutions, effort, rng) for number in numbers])
        points = likelihood.design.effects.with_groups_of(points, solutions[0].theta if solutions else origin)
        solutions = race(likelihood.batch, likelihood.design.inside(points), scale, solutions, effort.far_off)
        if np.isinf(solutions[0].loglik):
            return solutions[0], _logliks(solutions)
    # A start near a boundary finds so little slope there that only long steps show what is left to gain.
    best = _best(solutions).theta
    polished = optimise(likelihood.batch, best[None], step_scale(likelihood, best, least=1e-9))[0]
    return polished, _logliks(solutions)


def effort_for(likelihood: Likelihood, scale: Array) -> Effort:
    """By how well the data pin the coefficients down. The longest column of `scale` is about the largest error."""
    if likelihood.detections < 25 * likelihood.design.k:
        return SPARSE
    precise = likelihood.cells > CHEAP_CELLS and np.linalg.norm(scale, axis=0).max() < 0.3
    return PRECISE if precise else AMPLE


def starts_needed(logliks: Array, effort: Effort) -> int:
    """The n at which the formula above falls to the risk allowed."""
    gaps = np.sort(logliks.max(initial=-np.inf) - logliks)
    if (gaps < SAME_MAXIMUM).sum() >= CONSENSUS * len(gaps):
        return effort.least
    gaps = gaps[gaps < RIVAL]
    # A start that cannot win stops short of its maximum, and the more so the lower that is.
    found = 1 + int((np.diff(gaps) > SAME_MAXIMUM + 0.01 * gaps[:-1]).sum())
    needed = math.ceil(0.5 + math.sqrt(0.25 + found * (found + 1) / effort.risk) - 1e-9)
    return min(max(needed, effort.least), effort.most)


def _start(
    likelihood: Likelihood, number: int, solutions: list[Solution], effort: Effort, rng: np.random.Generator
) -> Array:
    if not number:
        return likelihood.design.origin
    start = rng.normal(0, effort.spreads[number % len(effort.spreads)], likelihood.design.size)
    if number < FRESH or not number % 2 or not solutions:
        return start
    # Rival maxima mostly differ in one family, so redraw just that.
    families = likelihood.design.coordinates
    return np.where(families[rng.integers(len(families))], 2 * start, _best(solutions).theta)


def _opening(likelihood: Likelihood) -> tuple[Array, Array]:
    """Where to start, and on what scale. For a large study, a sample of its sites shows the way."""
    origin, sample = likelihood.design.origin, likelihood.sample()
    if (ratio := len(likelihood.blocks) / len(sample.blocks)) > 3 and origin.size:
        pilot = optimise(sample.batch, origin[None], step_scale(sample, origin), 0.01)[0].theta
        spread = Uncertainty(sample.batch, pilot)
        if not spread.flat.size and np.linalg.norm(spread.sound, axis=0).max() < 0.5:
            return pilot, spread.sound / np.sqrt(ratio)
    return origin, step_scale(likelihood, origin)


def _logliks(solutions: list[Solution]) -> Array:
    return np.array([solution.loglik for solution in solutions])


def _best(solutions: list[Solution]) -> Solution:
    return solutions[leader(_logliks(solutions))]
