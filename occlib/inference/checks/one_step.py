"""The chance of each record given only the site's earlier ones.

A site's records come in order: each season its habitat, then each visit as a run of yes-or-no questions.
Was each species detected? If so, was its outcome 2 or more? The product of the answers' chances is the likelihood.
Under a true model an answer less its chance has mean zero, whatever in the past decided that the visit would be made.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, take_sites
from occlib.engine.declaration import Declaration
from occlib.engine.forward_backward import TINY, by_node
from occlib.engine.records import Records
from occlib.engine.tables import Rates
from occlib.fitting.design import Design, Matrices
from occlib.surveys.coding import Coding

BLOCK_CELLS = 2_000_000  # chances held at once


class Events(NamedTuple):
    """Arrays are (stream, visit, season, site). A stream is one of `questions`, or last the habitat, at visit 0."""

    outcome: Array  # 1, 0, or NaN for no record
    chance: Array
    present: Array  # the chance of a state in which a 1 was possible at all

    @property
    def residual(self) -> Array:
        return np.nan_to_num(self.outcome - self.chance)

    @property
    def variance(self) -> Array:
        return np.where(np.isnan(self.outcome), 0, self.chance * (1 - self.chance))


def questions(coding: Coding) -> list[tuple[int, int]]:
    """Each asks whether a species' outcome reached a level. The first are the species' detections, in order."""
    return list(product(range(1, coding.n_outcomes), range(coding.n_species)))


def outcomes(model: Declaration, records: Records) -> Array:
    """Each stream's answers. A question is asked only where the level below was reached."""
    y = records.y
    streams = [np.where(y[s] >= level - 1, y[s] >= level, np.nan) for level, s in questions(model.coding)]
    if model.suitability:
        streams.append(np.full(records.visits.shape, np.nan))
        streams[-1][0] = records.habitat
    return np.array(streams)


def visited(model: Declaration, seen: Array) -> Array:
    """(visit, season, site): whether any species was recorded."""
    return np.logical_or.reduce(~np.isnan(seen[: model.n_species]))


def chances(model: Declaration, seen: Array, rates: Mapping[str, Rates], prior: Array) -> tuple[Array, Array]:
    """For a batch of rates, `chance` as (stream, visit, season, batch, site), and `present` for the first.

    Each member of the batch comes once for each node of the site effects, whose `prior` the records then update.
    """
    _, visits, seasons, sites = seen.shape
    belief, transition = model.chain(rates)
    detection = model.tables["detection"].probabilities(rates["detection"])
    batch, nodes = belief.shape[1], len(prior)
    belief = np.broadcast_to(belief * np.resize(prior, batch)[:, None], (len(belief), batch, sites))
    transition = np.broadcast_to(transition, (len(belief), len(belief), seasons - 1, batch, sites))
    detection = np.broadcast_to(detection, (*detection.shape[:2], visits, seasons, batch, sites))
    answers = [model.coding.digits[:, species] >= level for level, species in questions(model.coding)]
    possible = model.tables["detection"].possible.reshape(len(belief), -1)
    chance, present = np.zeros((len(seen), visits, seasons, batch // nodes, sites)), np.ones(seen.shape)
    made = np.logical_or.reduce(visited(model, seen), axis=2)

    def total(joint: Array) -> Array:
        return np.asarray(by_node(joint, nodes).sum(axis=(0, 2), initial=TINY))

    def observe(joint: Array, ones: Array, event: tuple[int, int, int]) -> Array:
        """Note the chance of a 1, and keep the entries of `joint` that agree with the record."""
        chance[event] = by_node(joint[ones == 1], nodes).sum(axis=(0, 2)) / total(joint)
        return joint * (seen[event] != 1 - ones[:, None])[:, None]

    for season in range(seasons):
        if season:
            belief = np.einsum("ibs,ijbs->jbs", belief, transition[:, :, season - 1])
        if model.suitability:
            belief = observe(belief, np.array(model.suitability), (-1, 0, season))
        for visit in np.flatnonzero(made[:, season]).tolist():
            joint = (belief[:, None] * detection[:, :, visit, season]).reshape(-1, batch, sites)
            for stream, ones in enumerate(answers):
                by_state = joint[:, :nodes].reshape(*possible.shape, nodes, sites).sum(axis=(1, 2))
                detectable = by_state[possible[:, ones == 1].any(axis=1)].sum(axis=0)
                present[stream, visit, season] = detectable / by_state.sum(axis=0, initial=TINY)
                joint = observe(joint, np.tile(ones, len(belief)), (stream, visit, season))
            belief = joint.reshape(*possible.shape, batch, sites).sum(axis=1)
            belief /= total(belief).repeat(nodes, axis=0)
    return chance, present


def blocks(design: Design, seen: Array, batch: int) -> Iterator[tuple[slice, Matrices]]:
    """Runs of sites small enough to work on for a whole batch, and their columns."""
    batch *= len(design.effects.prior)
    size = max(BLOCK_CELLS // (seen[..., 0].size * batch * len(design.model.states) // 2 or 1), 1)
    for start in range(0, seen.shape[-1], size):
        sites = slice(start, start + size)
        yield sites, {family: take_sites(matrix, sites) for family, matrix in design.matrices.items()}


def events(design: Design, theta: Array, records: Records) -> Events:
    seen = outcomes(design.model, records)
    seen[..., records.weights == 0] = np.nan
    at_nodes = design.effects.at_nodes(theta[None])
    parts = [
        chances(design.model, seen[..., sites], design.rates(at_nodes, matrices), design.effects.prior)
        for sites, matrices in blocks(design, seen, 1)
    ]
    chance, present = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return Events(seen, chance[..., 0, :], present)
