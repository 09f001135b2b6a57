"""Small simulated studies, for examples."""

import numpy as np
from scipy.special import expit

from occlib.arrays import Seed
from occlib.models.dynamic import Dynamic
from occlib.surveys import Surveys


def synthetic_surveys(seed: Seed = 0) -> Surveys:
    """Simulate a small study for trying things out: 100 ponds, in 4 seasons of 3 visits.

    The true values are psi = 0.6, gamma = 0.25 and p = 0.6. Extinction is 0.5 at an area of 1, and falls by one
    logit for each further unit.

    Parameters
    ----------
    seed : int
        The seed of the random numbers. The same seed gives the same result.

    Returns
    -------
    Surveys
        Its covariates are `area`, `x` and `y`.

    Examples
    --------
    >>> oc.synthetic_surveys().y.shape
    (100, 4, 3)
    """
    rng = np.random.default_rng(seed)
    area, x, y = (rng.random((3, 100)) * [[4], [1000], [1000]]).round(1)
    values = {"psi": 0.6, "gamma": 0.25, "epsilon": expit(1 - area), "p": 0.6}
    surveys = Dynamic().simulate(values, 100, 4, 3, rng, {"area": area, "x": x, "y": y})
    return surveys.replace(notes=["These surveys are synthetic."])


def synthetic_community(seed: Seed = 0, species: int = 12, sites: int = 40) -> Surveys:
    """Simulate a small community, for examples. It is no real study.

    Each species has four seasons of three visits. On the logit scale, its first occupancy, colonisation, extinction
    and detection are normal around −0.5, −1.5, −1 and −0.5 with an sd of 1. Its first occupancy also changes with
    the covariate `area`, by a slope that is normal around 0.5 with an sd of 0.5.

    Parameters
    ----------
    seed : int
        Another seed gives another community.
    species, sites : int
        How many of each.

    Returns
    -------
    Surveys

    Examples
    --------
    >>> oc.synthetic_community().y.shape
    (40, 4, 3, 12)
    """
    rng = np.random.default_rng(seed)
    area, records = rng.uniform(0, 4, sites), []
    for psi, gamma, epsilon, p in rng.normal([-0.5, -1.5, -1, -0.5], 1, (species, 4)):
        logits = {"psi": psi + rng.normal(0.5, 0.5) * (area - 2), "gamma": gamma, "epsilon": epsilon, "p": p}
        records.append(
            Dynamic().simulate({name: expit(own) for name, own in logits.items()}, sites, 4, 3, rng).y
        )
    names = [f"species {number}" for number in range(1, species + 1)]
    return Surveys(np.stack(records, axis=-1), {"area": area}, species=names)
