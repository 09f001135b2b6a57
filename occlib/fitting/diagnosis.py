"""Say in plain words what is wrong with a fit."""

import numpy as np
from scipy.special import chdtri

from occlib.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    FormulaWarning,
    IdentifiabilityWarning,
    OccupancyWarning,
    SpacingWarning,
    listing,
)
from occlib.fitting.bfgs import RIVAL
from occlib.fitting.design import Design
from occlib.fitting.maximum import Maximum
from occlib.fitting.search import SAME_PEAK
from occlib.surveys.spacing import uneven_note

EDGE = 1e-3
CLEAR_GAIN = (
    1  # in log-likelihood, over a rival that is no smaller. `benchmarks/outcomes.py` gives the error rates.
)


def diagnose(fit: Maximum) -> list[OccupancyWarning]:
    found = _idle_terms(fit.design)
    if note := uneven_note(list(fit.surveys.seasons)):
        found.append(SpacingWarning(note))
    if fit.uncertainty.flat.size:
        found += _flat_directions(fit)
    return found + _walls_reached(fit) + _search_troubles(fit) + _unbeaten_rivals(fit)


def _unbeaten_rivals(fit: Maximum) -> list[OccupancyWarning]:
    """By the likelihood ratio. That is only roughly χ² here, so this is a guide and not a test."""
    found: list[OccupancyWarning] = []
    for model, doubt in fit.model.rivals():
        design = Design(model, fit.surveys, fit.records, fit.design.coupling)
        extra = fit.design.k - design.k
        needed = chdtri(extra, 0.05) / 2 if extra > 0 else CLEAR_GAIN
        rival = Maximum(design, fit.surveys, fit.records, fit.n, 1, 0)
        if (
            needed < fit.loglik - rival.loglik < needed + RIVAL
        ):  # only then could more starts change the verdict
            rival = rival.restarted(None, 0, rival.theta)
        if (gain := fit.loglik - rival.loglik) <= needed:
            found.append(IdentifiabilityWarning(doubt.format(gain=max(gain, 0))))
    return found


def _walls_reached(fit: Maximum) -> list[OccupancyWarning]:
    return [
        BoundaryWarning(
            f"{wall.low} is held just below {wall.high}, and would pass it on some visits if it could. "
            "The intervals of both are too narrow. Simplify their formulas, or fix one at a known value."
        )
        for wall in fit.design.walls
        if wall.overshoot(fit.theta).any()
    ]


def _idle_terms(design: Design) -> list[OccupancyWarning]:
    messages = [text for own in design.predictors.values() for text in own.formula.idle_terms(own.spec)]
    for family, reason in design.ignored.items():
        text = design.model.formulas[family]
        if str(text).strip("~ ") != "1":
            messages.append(f"The formula {family} = {text!r} has no effect, because {reason}. Remove it.")
    return [FormulaWarning(message) for message in messages]


def _flat_directions(fit: Maximum) -> list[OccupancyWarning]:
    found: list[OccupancyWarning] = []
    unsound = set(np.flatnonzero(np.isnan(fit.uncertainty.se(fit.design.to_coefficients.T))))
    for name, coefficients in fit.design.indices.items():
        chance, se = fit.prediction(name)
        used = fit.design.predictors[fit.model.family_of[name]].used
        doubtful = chance[np.isnan(se) & used]
        ends = [end for end in (0, 1) if (np.abs(doubtful - end) < EDGE).any()]
        if not ends:
            continue
        unsound -= set(coefficients)
        if len(coefficients) == 1 or (len(doubtful) == used.sum() and np.ptp(doubtful) < EDGE):
            what, remedy = f"{name} is estimated at {ends[0]}", "or fix it at that value"
        else:
            what = f"{name} is estimated at {' or '.join(map(str, ends))} for some sites, seasons or visits"
            remedy = "or simplify its formula: a covariate may separate the outcomes perfectly"
        message = (
            f"{what}. On that boundary it has no standard error. "
            f"For intervals use fit.posterior() or fit.profile_interval, {remedy}."
        )
        found.append(BoundaryWarning(message))
    if unsound:
        message = (
            f"The data cannot identify {listing(fit.design.names[i] for i in sorted(unsound))}: other values "
            "fit just as well, so ignore these estimates. Drop a covariate that repeats another, tie or fix "
            "a parameter, or add visits or seasons."
        )
        found.append(IdentifiabilityWarning(message))
    return found


def _search_troubles(fit: Maximum) -> list[OccupancyWarning]:
    if not fit.peak.finished:
        return [ConvergenceWarning("The search ran out of steps while still climbing. Simplify the model.")]
    # A few wild starts always strand on a boundary, which says little against the best.
    shortfall = fit.peak.loglik - fit.start_logliks
    lower = shortfall > SAME_PEAK
    agreeing = len(lower) - lower.sum()
    if lower.mean() < 0.5 or (agreeing > 1 and shortfall[lower].min() > 10):
        return []
    message = (
        f"The starts disagree: {agreeing} of {len(lower)} reached the best log-likelihood, and the next was "
        f"{shortfall[lower].min():.2f} lower. The best is reported. "
        "To be surer that none is higher, raise starts= or simplify the model."
    )
    return [ConvergenceWarning(message)]
