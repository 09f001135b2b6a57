"""The ways in which a model can be wrong, each as terms that its formulas lack."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from occlib.arrays import Array
from occlib.fitting.design import Design
from occlib.inference.checks.one_step import Events
from occlib.inference.checks.score_tests import Target, Term
from occlib.surveys import Surveys

MAX_LEVELS = 12  # labels with more are mostly names or notes; more visits are taken as a curve
NEIGHBOURS = 8
PRIOR_VISITS = 4  # a site's residual is shrunk towards the average as if by this many average visits
CURVE = "curve"


def targets(design: Design) -> list[Target]:
    """Each family's free parameters, split by species. Those of habitat pull apart, so each stands alone."""
    model = design.model
    of_habitat = model._habitat_parameters()
    named = {model.species_of(name) for name in model.parameters}
    found = []
    for stage, families in design.stages.items():
        for family in families:
            free = [name for name in model.families[family] if name not in design.fixed]
            found += [Target(stage, family, (name,), -1) for name in free if name in of_habitat]
            for stream, species in enumerate(model.species):
                # A model that does not say whose parameter is whose gets all of them for each species.
                own = [n for n in free if species not in named or model.species_of(n) == species]
                if own := [name for name in own if name not in of_habitat]:
                    found.append(Target(stage, family, tuple(own), stream))
    return found


def _at(target: Target, values: Array) -> Array:
    """Values by season, cut to the target's span. A transition takes those of the season that it leaves."""
    if target.stage == "detection" or values.shape[1] == 1:
        return values
    return values[:, :1] if target.stage == "initial" else values[:, :-1]


def _scaled(values: Array) -> Array:
    """To a typical size of one, among those that are not zero."""
    sizes = values[np.abs(values) > 1e-9]
    return values / np.sqrt(np.mean(sizes**2)) if sizes.size else np.zeros(values.shape)


def _before(values: Array, axis: int) -> Array:
    return values.cumsum(axis=axis) - values


def detection(targets: list[Target], events: Events) -> list[Term]:
    """Detection that follows the site's earlier residuals, in seasons when it was known to be occupied."""
    terms = []
    for target in (target for target in targets if target.stage == "detection"):
        outcome, chance, present = (values[target.stream] for values in events)
        made, found = ~np.isnan(outcome), outcome == 1
        telling = made & found.any(axis=0)
        if telling.sum(axis=0).max() < 2:
            continue
        excess = np.where(telling, outcome - chance / present.clip(min=1e-12), 0)
        # A season with a detection has a high residual by selection, so the mean is taken out.
        centred = telling * (excess - excess[telling].mean())
        known_now = _before(found, 0) > 0
        total, visits = (
            _before(values.sum(axis=0), 0) + known_now * _before(values, 0)
            for values in (centred, 1.0 * telling)
        )
        terms.append(Term(target, _scaled(made * total / (visits + PRIOR_VISITS))))
    return terms


def memory(targets: list[Target], events: Events) -> list[Term]:
    """Transitions that follow how often the site's earlier seasons differed from the one that they leave."""
    terms = []
    for target in (target for target in targets if target.stage == "transition"):
        seen = np.fmax.reduce(events.outcome[target.stream])
        with_one, with_none = (_before(1.0 * (seen == value), 0) for value in (1, 0))
        judged = ~np.isnan(seen) & (with_one + with_none > 0)
        # The root sets apart the sites that have never been seen to change, which are the most telling.
        differed = np.sqrt(np.where(seen == 1, with_none, with_one) / (with_one + with_none).clip(min=1))
        usual = (differed * judged).sum(axis=1, keepdims=True) / judged.sum(axis=1, keepdims=True).clip(min=1)
        terms.append(Term(target, _scaled(_at(target, (judged * (differed - usual))[None]))))
    return terms


def season(targets: list[Target], seasons: pd.Index) -> list[Term]:
    """A rate of its own for each season."""
    terms = []
    for target, (number, label) in product(targets, enumerate(seasons)):
        values = _at(target, 1.0 * (np.arange(len(seasons)) == number)[None, :, None])
        if target.stage == "detection":
            terms.append(Term(target, values, f"in {label}"))
        elif target.stage == "transition" and values.any():
            terms.append(Term(target, values, f"from {label} to {seasons[number + 1]}"))
    return terms


def visit(targets: list[Target], visits: int) -> list[Term]:
    """Detection that changes from one visit to the next."""
    order = np.arange(float(visits))[:, None, None]
    columns = _columns(order if visits > MAX_LEVELS else order.astype(object))
    return [
        Term(target, values) for target in targets if target.stage == "detection" for _, values in columns
    ]


def season_visit(targets: list[Target], made: Array) -> list[Term]:
    """The same, in another way in each season. `made` marks the (visit, season) pairs on which anyone was out."""
    terms = []
    for term, (number, here) in product(visit(targets, len(made)), enumerate(made.T)):
        if here.sum() > 1 and np.ptp(term.values[here]):
            terms.append(Term(term.target, term.values * (np.arange(made.shape[1]) == number)[:, None]))
    return terms


def covariate(targets: list[Target], surveys: Surveys, name: str, needed: Array) -> list[Term]:
    """A slope and a curve, or a rate for each level, wherever the covariate can enter."""
    values = surveys.covariates[name]
    laid = values.reshape(values.shape + (1,) * (3 - values.ndim)).T
    reachable = [target for target in targets if values.ndim < 3 or target.stage == "detection"]
    columns = _columns(np.where(needed, laid, np.nan))
    return [Term(target, _at(target, column), label) for target in reachable for label, column in columns]


def _columns(values: Array) -> list[tuple[str, Array]]:
    """Centred columns for a covariate, zero where it is missing. A curve is labelled as such."""
    known = pd.notna(values)
    levels = pd.unique(values[known])
    if len(levels) < 2 or (values.dtype == object and len(levels) > MAX_LEVELS):
        return []
    if values.dtype == object or len(levels) == 2:
        marks = [values == level for level in (levels[1:] if len(levels) == 2 else levels)]
        return [("", known * (mark - mark[known].mean())) for mark in marks]
    # One far-off value would otherwise decide the test alone.
    line = ((values[known] - values[known].mean()) / values[known].std()).clip(-3, 3)
    curve = line**2 - np.polyval(np.polyfit(line, line**2, 1), line)
    columns = np.zeros((2, *values.shape))
    columns[:, known] = line, _scaled(curve)
    return [("", columns[0]), (CURVE, columns[1])]


def space(targets: list[Target], events: Events, positions: Array, linked: bool) -> list[Term]:
    """Rates that follow the residuals of nearby sites: in all seasons together, and in the same season.

    Only sites earlier in the list count, so that each pair counts once and no site predicts itself.
    Where the model has sites `linked`, one's later records rightly follow another's, so only earlier seasons count.
    """
    placed = np.flatnonzero(~np.isnan(positions).any(axis=1) & events.variance.any(axis=(0, 1, 2)))
    if len(placed) <= NEIGHBOURS:
        return []
    nearest = placed[KDTree(positions[placed]).query(positions[placed], NEIGHBOURS + 1)[1]]
    earlier = nearest < placed[:, None]

    def around(residual: Array, variance: Array) -> Array:
        scores, values = residual / np.sqrt(variance + 0.25), np.zeros(residual.shape)
        # Fitted residuals add up to nothing, so any two lean apart. Less the mean of all earlier sites, that cancels.
        usual = _before(scores[:, placed], 1) / np.arange(len(placed)).clip(min=1)
        values[:, placed] = ((scores[:, nearest] - usual[..., None]) * earlier).sum(axis=-1)
        return _scaled(values)[None]

    terms = []
    for target in targets:
        residual, variance = (
            values[target.stream].sum(axis=0) for values in (events.residual, events.variance)
        )
        if linked:
            past = around(_before(residual, 0), _before(variance, 0))
            terms += [Term(target, past[:, 1:] if target.stage == "transition" else _at(target, past))]
            continue
        terms.append(Term(target, around(residual.sum(axis=0)[None], variance.sum(axis=0)[None])))
        if target.stage == "transition":
            terms.append(Term(target, around(residual, variance)[:, 1:]))
    return terms
