"""Whether a sampler's chains agree: split R-hat and effective size on ranks (Vehtari et al. 2021).

    R-hat = √(total variance / variance within a chain),      effective size = draws / (1 + 2 Σ autocorrelations)

Draws are (round, chain, coordinate), and each function gives a number a coordinate.
"""

import numpy as np
from scipy.special import ndtri

from occlib.arrays import Array


def _halves(draws: Array) -> Array:
    """Each half of a chain as a chain of its own, so that drift shows as disagreement."""
    half = len(draws) // 2
    return np.concatenate([draws[:half], draws[half : 2 * half]], axis=1)


def _normal_scores(draws: Array) -> Array:
    pooled = draws.reshape(-1, draws.shape[-1])
    ranks = pooled.argsort(axis=0, kind="stable").argsort(axis=0) + 1
    return ndtri((ranks - 3 / 8) / (len(pooled) + 1 / 4)).reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """The variance within a chain, and that of all chains together."""
    within = draws.var(axis=0, ddof=1).mean(axis=0)
    return within, within * (1 - 1 / len(draws)) + draws.mean(axis=0).var(axis=0, ddof=1)


def r_hat(draws: Array) -> Array:
    """Near 1 if the chains agree in both their centres and their spreads."""
    halves = _halves(draws)
    distances = np.abs(halves - np.median(halves, axis=(0, 1)))
    pairs = [_variances(_normal_scores(values)) for values in (halves, distances)]
    return np.sqrt(np.max([total / within for within, total in pairs], axis=0))


def effective_size(draws: Array) -> Array:
    """The number of independent draws that would say as much."""
    scores = _normal_scores(_halves(draws))
    rounds, chains, _ = scores.shape
    within, total = _variances(scores)
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=0), 2 * rounds, axis=0)) ** 2
    covariance = np.fft.irfft(spectrum, axis=0)[:rounds].mean(axis=1) / rounds
    correlation = 1 - (within - covariance) / total
    # Geyer's rule: add lags in pairs while their sums stay positive and falling, since the rest is noise.
    pairs = correlation[: rounds - 1 : 2] + correlation[1::2]
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum(axis=0) - 1
    return rounds * chains / time.clip(min=1)
