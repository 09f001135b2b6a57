"""Two species whose colonists come from occupied sites nearby, so that all sites move together."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import pdist, squareform

from occlib.arrays import Array, Seed
from occlib.engine.forward_backward import choose
from occlib.errors import ModelError, require_count
from occlib.models.model import Values
from occlib.models.two_species import TwoSpecies
from occlib.repeat import progress


def kernel(xy: Array, reach: float) -> Array:
    """How much each site contributes to each other: a factor of e less for every `reach` of distance."""
    if not reach > 0:
        raise ModelError(f"reach is {reach!r}. Give a distance above zero.")
    return squareform(np.exp(-pdist(xy) / reach))


def simulate_reserve(
    rates: Callable[[Array, Array], Values],
    weights: Array,
    start: Array,
    seasons: int,
    runs: int,
    seed: Seed = 0,
) -> Array:
    """True presence as (run, site, season, species), from `start` as (site, species).

    `rates(pressure_a, pressure_b)` takes each species' kernel-weighted count of occupied neighbours,
    as (run, site), and returns the transition parameters of `TwoSpecies`.
    """
    model, rng = TwoSpecies(), np.random.default_rng(seed)
    present_in = np.column_stack([model.membership("A"), model.membership("B")])
    shape = (require_count("runs", runs), len(weights))
    history = [np.broadcast_to(np.asarray(start, bool), (*shape, 2))]
    for _ in progress(range(require_count("seasons", seasons) - 1), "Seasons"):
        now = history[-1]
        values = rates(now[..., 0] @ weights, now[..., 1] @ weights)
        matrix = model.transition_matrix(
            {name: np.broadcast_to(v, shape).ravel() for name, v in values.items()}
        )
        state = (now.reshape(-1, 1, 2) == present_in).all(axis=-1).argmax(axis=1)
        history.append(
            present_in[choose(matrix[np.arange(len(state)), state].T, state.shape, rng)].reshape(now.shape)
        )
    return np.stack(history, axis=2)
