"""The scaled forward-backward pass of a hidden Markov chain, for many chains at once.

Chains lie along the last axis, so the only Python loop is over time.
"""

from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, sum_to

LOG_ZERO = -1e30  # finite, so that zero times it is zero
TINY = 1e-300  # added to every total, so that an impossible chain divides by no zero


class Pass(NamedTuple):
    loglik: Array  # (chains,)
    states: Array  # (state, time, chains): probabilities given all the data, times the weights
    moves: Array  # expected weighted number of each transition, in the shape of `transition`


def forward_backward(initial: Array, transition: Array, log_evidence: Array, weights: Array) -> Pass:
    """Return each chain's log-likelihood, and the expected use of every state and transition.

    `initial` is (state, chains), `transition` is (from, to, time - 1, chains), and `log_evidence` is
    (state, time, chains). The first two may have length one in time or chains.

    The expected uses are also the exact gradient: `states` with respect to `log_evidence` (and, at the
    first time, to log `initial`), and `moves` with respect to log `transition`.
    """
    times = log_evidence.shape[1]
    peak = log_evidence.max(axis=0)
    evidence = np.exp(np.subtract(log_evidence.swapaxes(0, 1), peak[:, None], order="C"))
    steps = list(transition.transpose(2, 0, 1, 3))
    if len(steps) == 1:
        steps *= times - 1

    filtered = np.empty_like(evidence)
    totals = np.empty_like(peak)
    belief = initial
    for time, (now, total) in enumerate(zip(filtered, totals, strict=True)):
        np.multiply(belief, evidence[time], out=now)
        now /= np.add.reduce(now, out=total, initial=TINY)
        if time < times - 1:
            belief = np.einsum("ic,ijc->jc", now, steps[time])

    loglik = (np.log(totals) + peak).sum(axis=0)
    impossible = (totals.min(axis=0) <= TINY) | (loglik < LOG_ZERO / 2)
    loglik[impossible] = -np.inf

    evidence /= totals[:, None]
    future = np.empty_like(evidence)
    future[-1] = np.where(impossible, 0, weights)
    for time in range(times - 1, 0, -1):
        ahead = evidence[time]
        ahead *= future[time]
        np.einsum("ijc,jc->ic", steps[time - 1], ahead, out=future[time - 1])

    if transition.shape[2] == 1:
        pairs = np.einsum("tic,tjc->ijc", filtered[:-1], evidence[1:])[:, :, None]
    else:
        pairs = np.einsum("tic,tjc->ijtc", filtered[:-1], evidence[1:])
    filtered *= future
    return Pass(loglik, filtered.swapaxes(0, 1), sum_to(pairs, transition.shape) * transition)


def propagate(initial: Array, transition: Array, times: int) -> Array:
    """State probabilities without any evidence, as (state, time, chains). The last transition repeats."""
    beliefs = [initial]
    for time in range(times - 1):
        step = transition[:, :, min(time, transition.shape[2] - 1)]
        beliefs.append(np.einsum("ic,ijc->jc", beliefs[-1], step))
    return np.stack(np.broadcast_arrays(*beliefs), axis=1)


def choose(probabilities: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw from distributions laid along the first axis."""
    cumulative = probabilities.cumsum(axis=0)
    return (rng.random(shape) * cumulative[-1] >= cumulative[:-1]).sum(axis=0)


def sample(initial: Array, transition: Array, times: int, chains: int, rng: np.random.Generator) -> Array:
    """Draw a path for each chain, as (time, chains)."""
    steps = np.broadcast_to(transition, (len(initial), len(initial), max(times - 1, 1), chains))
    path = [choose(initial, (chains,), rng)]
    for time in range(times - 1):
        path.append(choose(steps[path[-1], :, time, np.arange(chains)].T, (chains,), rng))
    return np.array(path)
