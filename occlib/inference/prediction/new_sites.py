"""Lay out a fit's columns for sites that were not surveyed."""

import warnings

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import ExtrapolationWarning
from occlib.fitting.estimates import Estimates


def matrices_for(estimates: Estimates, new_data: pd.DataFrame) -> dict[str, Array]:
    """As `design.typical`, with a site for each row. A row keeps its covariates in every season."""
    design, surveys, matrices = estimates.design, estimates.surveys, {}
    for stage, families in design.stages.items():
        for family in families:
            if stage == "detection":  # it plays no part in where the species is
                continue
            clocks = {"season", "trend"} & set(design.predictors[family].names.values()) - set(
                surveys.variables
            )
            steps = surveys.n_seasons - 1 if clocks and stage == "transition" else 1
            times = [{"season": surveys.seasons[step], "trend": step} for step in range(steps)]
            tables = (new_data.assign(**{clock: time[clock] for clock in clocks}) for time in times)
            matrices[family] = np.concatenate([design.new_columns(family, table) for table in tables], axis=2)
    _warn_of_extrapolation(estimates, new_data)
    return matrices


def _warn_of_extrapolation(estimates: Estimates, new_data: pd.DataFrame) -> None:
    design, surveys = estimates.design, estimates.surveys
    columns: dict[str, str] = {}  # the surveys' name for a covariate -> that in new_data
    for family in design.stages["initial"] + design.stages.get("transition", []):
        predictors = design.predictors[family]
        given = predictors.formula.resolve(
            [*new_data.columns, *{"season", "trend"} - set(new_data.columns)], "new_data"
        )
        columns |= {
            name: given[variable] for variable, name in predictors.names.items() if name in surveys.variables
        }
    for name, column in columns.items():
        fitted = surveys.variables[name][design.recorded]
        if fitted.dtype == object:
            continue
        low, high = np.nanmin(fitted), np.nanmax(fitted)
        if outside := int((~pd.to_numeric(new_data[column].dropna()).between(low, high)).sum()):
            message = (
                f"{outside:,} of {len(new_data):,} new rows have {name!r} outside the surveyed range, {low:g} to "
                f"{high:g}. Results there rest on the formula alone, so leave those rows out or treat them with care."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=6)
