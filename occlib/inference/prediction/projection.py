"""The share of sites that a model expects to be occupied, season by season.

Each site's state probabilities follow π_{t+1} = π_t Γ_t from the initial ones (MacKenzie et al. 2003), and are
averaged.
"""

import warnings

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, ExtrapolationWarning, GapWarning, ModelError, listing, require_count
from occlib.fitting.design import Design
from occlib.fitting.estimates import Estimates
from occlib.inference.prediction.dynamics import Dynamics
from occlib.surveys import Surveys


def followed(design: Design, surveys: Surveys, wanted: Array) -> tuple[Array, int]:
    """Which of the `wanted` sites can be followed to the end, and how many seasons that is.

    A share of whichever sites remain would move with the sample, and not with the species.
    """
    known = design.determined() & wanted
    seasons = int(known.any(axis=1).sum())
    sites = known[seasons - 1]
    if seasons < surveys.n_seasons:
        message = (
            f"No site can be followed past season {surveys.seasons[seasons - 1]}, because a covariate is missing "
            "or has a level that was never surveyed. Later seasons are left blank."
        )
        warnings.warn(message, GapWarning, stacklevel=4)
    if (lost := known[0] & ~sites).any():
        message = (
            f"These shares are of the {surveys.counts[sites].sum():g} sites that can be followed throughout. "
            f"{surveys.counts[lost].sum():g} others ({listing(surveys.sites[lost], 5)}) are left out of every "
            "season, because their covariates end early. Supply those covariates to include them."
        )
        warnings.warn(message, GapWarning, stacklevel=4)
    return sites, seasons


def with_seasons_apart(design: Design) -> list[str]:
    """The rates of change that have a value of their own in each season."""
    families = design.stages.get("transition", [])
    return [family for family in families if "season" in design.predictors[family].names.values()]


def warn_of_repeating(estimates: Estimates, ahead: int) -> None:
    if ahead and (families := with_seasons_apart(estimates._design)):
        message = (
            f"The model lets {listing(families)} differ by season, but the seasons ahead only repeat the last, however "
            "odd it was. Use outlook(), which draws from the spread of the seasons, or (1|season) in place of season."
        )
        warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def project(estimates: Estimates, of: str | None, ahead: int, new_data: pd.DataFrame | None) -> pd.DataFrame:
    design, surveys = estimates._design, estimates.surveys
    inside, labels = design.model._membership(of), season_labels(surveys, ahead)
    warn_of_repeating(estimates, ahead)
    dynamics = Dynamics(estimates, new_data)
    if new_data is None:
        sites, known = followed(design, surveys, surveys.counts > 0)
        weights = surveys.counts[sites]
        times = len(labels) if known == surveys.n_seasons else known
    else:
        sites, times = _complete_rows(dynamics), len(labels)
        weights = np.ones(sites.sum())

    def share(theta: Array) -> Array:
        chances = dynamics.from_the_start(theta, times)[inside].sum(axis=0)
        return np.average(np.broadcast_to(chances, (times, len(sites)))[:, sites], 1, weights)

    return estimates._intervals_for(share, labels[:times], probability=True).reindex(labels)


def _complete_rows(dynamics: Dynamics) -> Array:
    complete = dynamics.complete
    if not complete.any():
        raise DataError("Every row of new_data lacks a covariate that the model needs. Supply it.")
    if not complete.all():
        message = (
            f"These shares leave out {(~complete).sum():,} of the {len(complete):,} rows of new_data "
            f"({listing(dynamics.sites[~complete], 5)}), because they lack a covariate."
        )
        warnings.warn(message, GapWarning, stacklevel=4)
    return complete


def season_labels(surveys: Surveys, ahead: int) -> pd.Index:
    """Evenly numbered seasons count on. Others are followed by "+1", "+2" and so forth."""
    seasons, ahead = surveys.seasons, require_count("ahead", ahead, 0)
    if ahead and surveys.n_seasons == 1:
        raise ModelError("One season says nothing of change, so it cannot be projected. Use ahead=0.")
    steps = np.unique(np.diff(seasons)) if pd.api.types.is_integer_dtype(seasons) else np.array([])
    later = [seasons[-1] + n * steps[0] if len(steps) == 1 else f"+{n}" for n in range(1, ahead + 1)]
    return pd.Index([*seasons, *later], name="season")
