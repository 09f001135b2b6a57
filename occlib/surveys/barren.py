"""Find covariates that may mark visits which were never made, because nothing is ever found under one level."""

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.labels import tidy
from occlib.surveys.container import Surveys, visits_made
from occlib.surveys.long import by_visit

MOST_LEVELS = 6  # a covariate with more values than this is no flag
FEWEST_EXPECTED = 10  # detections: to find none of ten by chance happens once in 20,000 times


def barren_levels(surveys: Surveys) -> dict[str, tuple[str, Array]]:
    """For each covariate with a level under which nothing is ever found, that level and its visits.

    Chance must be no explanation, so the other visits to the same sites set how many detections to expect.
    """
    made, found = visits_made(surveys), np.asarray((surveys.by_species > 0).any(axis=3))
    barren = {}
    for name, values in surveys.covariates.items():
        values = by_visit(values, made.shape) if values.ndim > 1 else np.array([])
        levels = pd.unique(values[made]) if values.size else []
        for level in levels if len(levels) <= MOST_LEVELS else ():
            under = made & (values == level)
            rate = found.sum(axis=(1, 2)) / (made & ~under).sum(axis=(1, 2)).clip(min=1)
            if not found[under].any() and under.sum(axis=(1, 2)) @ rate >= FEWEST_EXPECTED:
                barren[name] = tidy(level), under
    return barren
