"""Does a rule beat chance? The paper's t test, and a permutation test.

Skelly and Meir (1997) compare two models' runs as if each were a sample of n sites, on 2n − 2 degrees of freedom:

    t = (mean₁ − mean₂) / √((sd₁² + sd₂²) / n)

The permutation test gives p = (1 + the shuffles with as few mistakes) / (1 + all shuffles) (Phipson and Smyth 2010).
"""

from typing import Any

import numpy as np
from scipy.special import stdtr

from occlib.arrays import Array, Seed, group_rows
from occlib.errors import require_count
from occlib.rules.changes import Changes
from occlib.rules.mistakes import batches, exact_mean


def moments(weights: Array) -> tuple[float, float]:
    """The mean and standard deviation of a distribution over 0, 1, 2, ... mistakes."""
    counts = np.arange(len(weights))
    mean = np.average(counts, weights=weights)
    return float(mean), float(np.sqrt(np.average((counts - mean) ** 2, weights=weights)))


def t_test(first: Array, second: Array, sites: int) -> float:
    """Compare two models by the paper's t test.

    It treats the spread of the simulated runs as that of a sample of sites, which it is not. So it reports far too
    many effects, and `permutation_test` is the one to rely on.

    Parameters
    ----------
    first, second : array
        For each model, the probabilities or frequencies of 0, 1, 2, ... mistakes.
    sites : int
        The number of sites, which the test takes as its sample size.

    Returns
    -------
    float
        The two-sided p-value.

    Examples
    --------
    >>> round(oc.rules.t_test(np.array([1, 2, 1, 0]), np.array([0, 1, 2, 1]), sites=4), 2)
    0.09
    """
    (mean_a, sd_a), (mean_b, sd_b) = moments(first), moments(second)
    if require_count("sites", sites, 0) < 2 or abs(mean_a - mean_b) < 1e-9:
        return 1.0
    if not sd_a + sd_b:
        return 0.0
    return float(2 * stdtr(2 * sites - 2, -abs(mean_a - mean_b) / np.sqrt((sd_a**2 + sd_b**2) / sites)))


def permutation_test(
    before: Any, after: Any, classes: Any, runs: int = 999, seed: Seed = 0, *, extinction_classes: Any = None
) -> float:
    """Test whether the real classes make fewer mistakes than shuffled ones.

    Labels are shuffled only among sites that began in the same state, which keeps the size of every class and makes
    the test exact. With more than two surveys, a site's labels move together, among sites that are alike in the
    first interval. So a site that changes often is not counted as many independent ones.

    Parameters
    ----------
    before : array
        Whether each site was occupied at the first survey: 1, 0, or NaN if it was not surveyed. With more than two
        surveys, give one column per interval.
    after : array
        The same for the next survey.
    classes : array
        The class of each site under the hypothesis, as a label.
    runs : int
        How many shuffles to make.
    seed : int
        The seed of the random numbers. The same seed gives the same result.
    extinction_classes : array, optional
        Classes to use in place of `classes` for the sites that began occupied.

    Returns
    -------
    float
        The one-sided p-value.

    Examples
    --------
    >>> before, after, shade = [1] * 12, [1] * 6 + [0] * 6, ["no"] * 6 + ["yes"] * 6
    >>> oc.rules.permutation_test(before, after, shade) < 0.01
    True
    """
    changes, rng = Changes(before, after, classes, extinction_classes), np.random.default_rng(seed)
    if not changes.used.any():
        return 1.0
    first_state = np.where(changes.used[:, 0], changes.before[:, 0], 2)
    _, pool = group_rows(first_state, changes.used.any(axis=1), changes.classes.swapaxes(0, 1) < 0)
    position = np.argsort(np.argsort(pool, kind="stable"))
    labels, observed, as_few = changes.classes.max() + 1, exact_mean(changes, 1), 0
    width = 2 * changes.used.shape[1] * labels
    for size in batches(runs, max(changes.used.size, width)):
        donors = np.argsort(pool + rng.random((size, len(pool))), axis=1)[:, position[changes.site]]
        cell = changes.classes[changes.occupied, donors, changes.interval] + labels * changes.start
        cell += width * np.arange(size)[:, None]
        total, changed = (
            np.bincount(c.ravel(), minlength=size * width) for c in (cell, cell[:, changes.changed])
        )
        means = (2 * changed * (total - changed) / np.maximum(total, 1)).reshape(size, width).sum(axis=1)
        as_few += int((means <= observed + 1e-9).sum())
    return (1 + as_few) / (1 + runs)
