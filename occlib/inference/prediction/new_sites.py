"""Lay out a fit's columns for sites that were not surveyed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.engine.effects import Grouping
from occlib.fitting.estimates import Estimates
from occlib.fitting.predictors import Predictors
from occlib.fitting.random_effects import GroupEffect
from occlib.surveys import Surveys


def matrices_for(estimates: Estimates, new_data: pd.DataFrame) -> dict[str, Array]:
    """As `design.typical`, with a site for each row. A row keeps its covariates in every season."""
    design, matrices = estimates._design, {}
    for stage in design.stages.keys() - {"detection"}:  # which plays no part in where the species is
        for family in design.stages[stage]:
            tables = _with_clocks(
                estimates.surveys, design.predictors[family], new_data, stage == "transition"
            )
            matrices[family] = np.concatenate([design.new_columns(family, table) for table in tables], axis=2)
            design.predictors[family].warn_if_outside(new_data, estimates.surveys, design.recorded)
    return matrices


def grouping_for(surveys: Surveys, placed: GroupEffect, new_data: pd.DataFrame) -> Grouping:
    tables = _with_clocks(surveys, placed.groups.slope, new_data, "transition" in placed.stages)
    groupings = [placed.groups.among(table) for table in tables]
    return groupings[0]._replace(slope=np.concatenate([one.slope for one in groupings], axis=1))


def _with_clocks(
    surveys: Surveys, predictors: Predictors | None, new_data: pd.DataFrame, each_interval: bool
) -> Iterator[pd.DataFrame]:
    """The rows with the built-in `season` and `trend` filled in, once for each interval if a formula uses them."""
    used = set(predictors.names.values()) if predictors else set()
    clocks = {"season", "trend"} & used - set(surveys.variables)
    for step in range(surveys.n_seasons - 1 if clocks and each_interval else 1):
        time = {"season": surveys.seasons[step], "trend": step}
        yield new_data.assign(**{clock: time[clock] for clock in clocks})
