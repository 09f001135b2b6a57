"""The scaled forward-backward pass of a hidden Markov chain, for many chains at once.

Write δ for the initial probabilities, Γ_t for the transition matrix, and P_t for the diagonal matrix of the probability
of season t's records in each state. Then (Rabiner 1989; Zucchini, MacDonald and Langrock 2016, chapters 2 to 5)

    α_1 = δ P_1,    α_{t+1} = α_t Γ_t P_{t+1},    L = Σ_i α_T(i)
    β_T = 1,        β_t = Γ_t P_{t+1} β_{t+1}

Given all the records, state i at time t has probability α_t(i) β_t(i) / L. A move from i to j after time t has
probability α_t(i) Γ_t(i, j) P_{t+1}(j) β_{t+1}(j) / L.

Chains lie along the last axis (the last two, for a batch), so the only Python loop is over time.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, sum_to

LOG_ZERO = -1e30  # finite, so that zero times it is zero
TINY = 1e-300  # added to every total, so that an impossible chain divides by no zero
FAINT = 1e-100  # above this total, whatever underflowed on the way was too small to matter
ONE_NODE = np.ones(1)  # with no site effect


class Pass(NamedTuple):
    loglik: Array  # (chains,)
    states: Array  # (state, time, chains): probabilities given all the data, times the weights
    moves: Array  # expected weighted number of each transition, in the shape of `transition`


def forward_backward(
    initial: Array,
    transition: Array,
    log_evidence: Array,
    weights: Array,
    apart: bool = False,
    prior: Array = ONE_NODE,
) -> Pass:
    """Return each chain's log-likelihood, and the expected use of every state and transition.

    `initial` is (state, chains), `transition` is (from, to, time - 1, chains), and `log_evidence` is
    (state, time, chains). The first two may have length one in time or chains. With `apart`, `moves`
    is kept for every time and chain even so.

    The expected uses are also the exact gradient: `states` with respect to `log_evidence` (and, at the
    first time, to log `initial`), and `moves` with respect to log `transition`.

    With a site effect, each member of the batch comes once for each of its nodes, which have these `prior` chances.
    Then `loglik` is of their mixture, and the uses at each node are weighted by its chance given the data.
    """
    # Taking out the largest term keeps a season of many visits from underflowing. It is added back to `loglik`.
    largest = log_evidence.max(axis=0)
    evidence = np.exp(np.subtract(log_evidence.swapaxes(0, 1), largest[:, None], order="C"))
    # steps[t, i, j] is the chance of moving from i to j and then seeing what was seen at t + 1.
    steps = np.multiply(transition.swapaxes(1, 2).swapaxes(0, 1), evidence[1:, None], order="C")

    # Rescaling at every step doubles the loop's cost, and only a long or very unlikely chain needs it.
    alpha, totals = _forward(initial * evidence[0], steps, rescale=False)
    if totals.min() < FAINT:
        alpha, totals = _forward(initial * evidence[0], steps, rescale=True)
        steps *= alpha[:-1, :, None] > 0  # the future of a state that cannot be reached could overflow
        steps /= totals[:-1, None, None]
        evidence[1:] /= totals[:-1, None]
    loglik = np.log(totals).sum(axis=0) + largest.sum(axis=0)
    impossible = (totals.min(axis=0) <= TINY) | (loglik < LOG_ZERO / 2)
    loglik[impossible] = -np.inf
    if len(prior) > 1:
        loglik, shares = _mixed(loglik, prior)
        weights = weights * shares

    # Starting from weight / L, and not from 1, makes every product below a weighted probability already.
    beta = np.empty_like(alpha)
    beta[-1] = np.where(impossible, 0, weights) / totals[-1]
    for step, (later, now) in zip(steps[::-1], pairwise(beta[::-1]), strict=True):
        np.einsum("ij...,j...->i...", step, later, out=now)

    evidence *= beta
    if transition.shape[2] == 1 and not apart:
        pairs = np.einsum("ti...,tj...->ij...", alpha[:-1], evidence[1:])[:, :, None]
    else:
        pairs = np.einsum("ti...,tj...->ijt...", alpha[:-1], evidence[1:])
    alpha *= beta
    return Pass(
        loglik, alpha.swapaxes(0, 1), (pairs if apart else sum_to(pairs, transition.shape)) * transition
    )


def filtered(initial: Array, transition: Array, log_evidence: Array, prior: Array = ONE_NODE) -> Array:
    """The chance of each state given the evidence up to its own time, as (state, time, chains)."""
    evidence = np.exp(log_evidence - log_evidence.max(axis=0)).swapaxes(0, 1)
    steps = transition.swapaxes(1, 2).swapaxes(0, 1) * evidence[1:, None]
    alpha, totals = _forward(initial * evidence[0], steps, rescale=True)
    states = (alpha / totals[:, None]).swapaxes(0, 1)
    if len(prior) > 1:
        states *= _mixed((np.log(totals) + log_evidence.max(axis=0)).cumsum(axis=0), prior)[1]
    return states


def by_node(values: Array, nodes: int) -> Array:
    """From (..., batch and node, site) to (..., batch, node, site)."""
    return values.reshape(*values.shape[:-2], values.shape[-2] // nodes, nodes, values.shape[-1])


def _mixed(loglik: Array, prior: Array) -> tuple[Array, Array]:
    """Bayes' rule over the nodes: each site's log-likelihood, and each node's share of it."""
    logs = by_node(loglik, len(prior)) + np.log(prior)[:, None]
    largest = logs.max(axis=-2, keepdims=True)
    shares = np.exp((logs - largest.clip(min=LOG_ZERO)).clip(min=-200))
    total = shares.sum(axis=-2, keepdims=True)
    return (largest + np.log(total))[..., 0, :], (shares / total).reshape(loglik.shape)


def _forward(first: Array, steps: Array, rescale: bool) -> tuple[Array, Array]:
    """The chance of each state with the evidence so far, and totals whose product is the likelihood."""
    alpha = np.empty((len(steps) + 1, *first.shape))
    alpha[0] = first
    totals = []
    for step, (now, later) in zip(steps, pairwise(alpha), strict=True):
        if rescale:
            totals.append(np.add.reduce(now, initial=TINY))
            now = now / totals[-1]
        np.einsum("i...,ij...->j...", now, step, out=later)
    return alpha, np.array([*totals, np.add.reduce(alpha[-1], initial=TINY)])
