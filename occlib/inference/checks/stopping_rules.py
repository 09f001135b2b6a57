"""Did earlier detections decide which visits were made?

Crews often stop at the first detection, revisit only blanks, or give up on empty sites. The likelihood
does not mind. A bootstrap that keeps the real gaps but redraws the detections does.
"""

import numpy as np
from scipy.special import ndtr

from occlib.arrays import Array
from occlib.engine.evidence import habitat_evidence
from occlib.engine.forward_backward import forward_backward
from occlib.fitting.maximum import Maximum
from occlib.inference.checks.one_step import outcomes, visited

ALPHA = 0.02  # for all the comparisons together: a false alarm only costs the bootstrap


def stopping_rule(fit: Maximum) -> str | None:
    """How the visits followed the detections, if they did."""
    model, records = fit.model, fit._records
    seen = outcomes(model, records)[: model.n_species]
    # Less what the model expects, since effort may rightly follow a covariate that it holds.
    surplus = np.nan_to_num(seen - _expected(fit))
    made = visited(model, seen)
    usable = (records.suitable != 0) & (records.weights > 0)
    # The tests below have too little power to show even this plainest rule in a very small study.
    if any(_always_stops(own == 1, made) for own in seen):
        return "No visit was made after a detection in the same season"
    # Some sites always get fewer visits, which is no rule. So compare sites that were treated alike last season.
    habit = np.concatenate([made[:, 1:2], made[:, :-1]], axis=1) if made.shape[1] > 1 else np.zeros_like(made)
    so_far = (made.cumsum(axis=0) - made) * usable
    last_effort = made.sum(axis=0)[:-1] * usable[:-1] * usable[1:]
    found = []
    for own in surplus:
        within = _association(made, own.cumsum(axis=0) - own, so_far, habit, records.weights)
        between = _association(made[:, 1:], own.sum(axis=0)[:-1], last_effort, habit[:, 1:], records.weights)
        found += [(within, "earlier in the season"), (between, "in the season before")]
    strength, when = max(found, key=lambda pair: abs(pair[0]))
    if 2 * ndtr(-abs(strength)) * len(found) >= ALPHA:
        return None
    return (
        f"Visits were {'more' if strength > 0 else 'less'} often made where there had been a detection {when}"
    )


def _always_stops(found: Array, made: Array) -> bool:
    """Whether no site was visited after a detection, though on those very visits others were."""
    after = found.cumsum(axis=0) > found
    return bool((after & made.any(axis=2, keepdims=True)).any() and not (after & made).any())


def _expected(fit: Maximum) -> Array:
    """(species, visit, season, site): the chance of a detection, given the covariates and habitat alone."""
    model, rates = fit.model, fit._design.rates(fit.theta)
    evidence = habitat_evidence(model, fit._records.suitable)
    states = forward_backward(*model._chain(rates), evidence, np.ones(evidence.shape[-1])).states
    digits = model._coding.digits > 0
    detected = np.einsum(
        "oj,kovts->jkvts", digits, model._tables["detection"].probabilities(rates["detection"])
    )
    return np.einsum("jkvts,kts->jvts", detected, states)


def _association(made: Array, surplus: Array, effort: Array, habit: Array, weights: Array) -> float:
    """A z score for making a visit against earlier detections, among visits alike in effort so far and habit.

    Each site's terms are added up first, because its visits are not independent of one another.
    """
    made, surplus, effort = np.broadcast_arrays(made, surplus, effort)
    visit, season, site = cells = np.nonzero(effort)
    if not len(site):
        return 0.0
    stratum = np.ravel_multi_index(
        (visit, season, effort[cells], habit[cells]), (*made.shape[:2], len(made) + 1, 2)
    )
    sizes = np.bincount(stratum, weights[site]).clip(min=1e-12)
    first, second = (
        values[cells] - (np.bincount(stratum, weights[site] * values[cells]) / sizes)[stratum]
        for values in (made, surplus)
    )
    by_site = np.bincount(site, first * second, len(weights))
    spread = np.sqrt(weights @ by_site**2)
    return float(weights @ by_site / spread) if spread > 1e-9 else 0.0
