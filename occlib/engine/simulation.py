"""Move sites on from season to season, by chance or in expectation. Every simulation goes through `walk`."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from occlib.arrays import Array

# (the season left, counted from 0; every site's state then, as (state, site)) -> (from, to, site)
Step = Callable[[int, Array], Array]


def walk(
    states: Array, step: Step, seasons: Iterable[int], rng: np.random.Generator | None = None
) -> Iterator[Array]:
    """Yield `states`, as (state, ..., site), and then what they become on leaving each of the `seasons`.

    With `rng` each site's next state is drawn, and marked by a 1. Without, the states stay chances.
    A step sees every site, so sites can depend on one another.
    """
    yield states
    for season in seasons:
        states = np.einsum("i...,ij...->j...", states, step(season, states))
        if rng is not None:
            states = drawn(states, states.shape[1], rng)
        yield states


def alone(transition: Array) -> Step:
    """The step of sites that ignore each other. `transition` is (from, to, time, site), and its last time repeats."""
    return lambda season, states: transition[:, :, min(season, transition.shape[2] - 1)]


def choose(probabilities: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw from distributions laid along the first axis."""
    cumulative = probabilities.cumsum(axis=0)
    return (rng.random(shape) * cumulative[-1] >= cumulative[:-1]).sum(axis=0)


def drawn(chances: Array, sites: int, rng: np.random.Generator) -> Array:
    """A state for each site, marked by a 1."""
    return np.eye(len(chances))[:, choose(chances, (sites,), rng)]


def path(initial: Array, step: Step, times: int, sites: int, rng: np.random.Generator) -> Array:
    """Draw the number of each site's state, as (time, site)."""
    history = walk(drawn(initial, sites, rng), step, range(times - 1), rng)
    return np.array([states.argmax(axis=0) for states in history])


def marginals(initial: Array, step: Step, seasons: Iterable[int]) -> Array:
    """The chance of each state without any evidence, as (state, time, site)."""
    return np.stack(np.broadcast_arrays(*walk(initial, step, seasons)), axis=1)


def sample(initial: Array, transition: Array, times: int, chains: int, rng: np.random.Generator) -> Array:
    """As `path`, for chains that ignore each other."""
    return path(initial, alone(transition), times, chains, rng)
