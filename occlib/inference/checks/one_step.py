"""The chance of each record given only the site's earlier ones.

A site's records come in order: each season its habitat, then each visit as a run of yes-or-no questions.
Was each species detected? If so, was its outcome 2 or more? The product of the answers' chances is the likelihood.
Under a true model an answer less its chance has mean zero, whatever in the past decided that the visit would be made.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array, take_sites_of_each
from occlib.engine.declaration import Declaration
from occlib.engine.forward_backward import TINY
from occlib.engine.records import Records
from occlib.engine.tables import Rates
from occlib.fitting.design import Design, Matrices
from occlib.surveys.coding import Coding

BLOCK_CELLS = 600_000  # chances held at once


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


class Predictions(NamedTuple):
    """Given a site's earlier records. Each is in proportion to a chance, and need not add up to 1."""

    states: Array  # (state, season, site, batch), before the record of habitat, if the model has one
    outcomes: Array  # (outcome, visit, season, site, batch)
    joint: Array  # (state, outcome, visit, season, site), for the first of the batch
    next_season: Array  # (state, site, batch and node), for the season after the last of these


def questions(coding: Coding) -> list[tuple[int, int]]:
    """Each asks whether a species' outcome reached a level. The first are the species' detections, in order."""
    return list(product(range(1, coding.n_outcomes), range(coding.n_species)))


def outcomes(model: Declaration, records: Records) -> Array:
    """Each stream's answers. A question is asked only where the level below was reached."""
    y = records.y
    streams = [np.where(y[s] >= level - 1, y[s] >= level, np.nan) for level, s in questions(model._coding)]
    if model.suitability:
        streams.append(np.full(records.visits.shape, np.nan))
        streams[-1][0] = records.habitat
    return np.array(streams)


def visited(model: Declaration, seen: Array) -> Array:
    """(visit, season, site): whether any species was recorded."""
    return np.logical_or.reduce(~np.isnan(seen[: model.n_species]))


def _agreeing(model: Declaration, seen: Array) -> Iterator[tuple[Array, Array]]:
    """For each question in turn, the outcomes that answer yes, and those that agree with the answers so far.

    The second is (outcome, visit, season, site), and takes in this question's answer.
    """
    agree = np.ones((len(model._outcomes), *seen.shape[1:]), bool)
    for answers, (level, species) in zip(seen, questions(model._coding), strict=False):
        yes = model._coding.digits[:, species] >= level
        agree = agree & (answers != 1 - yes[:, None, None, None])
        yield yes, agree


def _filtered(
    model: Declaration, seen: Array, rates: Mapping[str, Rates], prior: Array, known: Array | None
) -> Predictions:
    """The forward algorithm, stopping before each visit to predict it.

    Here the sites come before the batch. A block may have only one or two, and NumPy is slow on a short last axis.
    """
    _, visits, seasons, sites = seen.shape
    tables = (*model._chain(rates), model._tables["detection"].probabilities(rates["detection"]))
    belief, transition, detection = (np.ascontiguousarray(table.swapaxes(-1, -2)) for table in tables)
    (states, _, batch), outcomes, nodes = belief.shape, len(model._outcomes), len(prior)
    members = batch // nodes
    belief = (
        np.broadcast_to(belief * np.resize(prior, batch), (states, sites, batch)) if known is None else known
    )
    transition = np.broadcast_to(transition, (states, states, transition.shape[2], sites, batch))
    detection = np.broadcast_to(detection, (states, outcomes, visits, seasons, sites, batch))
    *_, (_, agree) = _agreeing(model, seen)
    made = np.asarray(visited(model, seen).any(axis=2))
    found = Predictions(
        np.zeros((states, seasons, sites, members)),
        np.zeros((outcomes, visits, seasons, sites, members)),
        np.zeros((states, outcomes, visits, seasons, sites)),
        belief,
    )
    by_member = (sites, members, nodes)

    for season in range(seasons):
        if model.suitability:
            found.states[:, season] = belief.reshape(states, *by_member).sum(axis=-1)
            belief = belief * (seen[-1, 0, season] != 1 - np.array(model.suitability)[:, None])[..., None]
        for visit in np.flatnonzero(made[:, season]).tolist():
            joint = belief[:, None] * detection[:, :, visit, season]
            found.outcomes[:, visit, season] = joint.sum(axis=0).reshape(outcomes, *by_member).sum(axis=-1)
            found.joint[:, :, visit, season] = joint[..., :nodes].sum(axis=-1)
            belief = np.einsum("iosb,os->isb", joint, 1.0 * agree[:, visit, season])
            # Only ratios matter, and the members are close, so the first one's total keeps them all from underflow.
            belief /= belief[..., :nodes].sum(axis=(0, 2), initial=TINY)[:, None]
        belief = np.einsum("isb,ijsb->jsb", belief, transition[:, :, min(season, transition.shape[2] - 1)])
    return found._replace(next_season=belief)


def chances(
    model: Declaration, seen: Array, rates: Mapping[str, Rates], prior: Array, known: Array | None = None
) -> tuple[Array, Array, Array]:
    """For a batch of rates, `chance` as (stream, visit, season, site, batch), and `present` for the first.

    Last comes what is `known` of the states in the next season. A later call can start from that.

    The members of the batch must differ only slightly. Each comes once for each node of the site effects, whose
    `prior` the records then update.
    """
    states, outcomes, joint, next_season = _filtered(model, seen, rates, prior, known)
    possible = model._tables["detection"].possible.reshape(len(states), -1)
    chance, present = np.zeros((*seen.shape, states.shape[-1])), np.ones(seen.shape)
    for stream, (yes, agree) in enumerate(_agreeing(model, seen)):
        chance[stream] = _share(outcomes, yes)
        present[stream] = _share(joint.sum(axis=1), possible[:, yes].sum(axis=1) > 0)
        outcomes, joint = outcomes * agree[..., None], joint * agree
    if model.suitability:
        chance[-1, 0] = _share(states, np.array(model.suitability) == 1)
    return chance, present, next_season


def _share(weights: Array, wanted: Array) -> Array:
    return np.asarray(weights[wanted].sum(axis=0) / weights.sum(axis=0, initial=TINY))


def blocks(design: Design, seen: Array, batch: int) -> Iterator[tuple[slice, Matrices]]:
    """Runs of sites small enough to work on for a whole batch, and their columns."""
    batch *= len(design.effects.prior)
    size = max(BLOCK_CELLS // (seen[..., 0].size * batch * len(design.model.states) // 2 or 1), 1)
    for start in range(0, seen.shape[-1], size):
        sites = slice(start, start + size)
        yield sites, take_sites_of_each(design.matrices, sites)


def events(design: Design, theta: Array, records: Records) -> Events:
    seen = outcomes(design.model, records)
    seen[..., records.weights == 0] = np.nan
    at_nodes = design.effects.at_nodes(theta[None])
    parts = [
        chances(design.model, seen[..., sites], design.rates(at_nodes, matrices), design.effects.prior)[:2]
        for sites, matrices in blocks(design, seen, 1)
    ]
    chance, present = (np.concatenate(part, axis=3) for part in zip(*parts, strict=True))
    return Events(seen, chance[..., 0], present)
