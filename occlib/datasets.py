"""A small synthetic study, for examples and first tries."""

import numpy as np
from scipy.special import expit

from occlib.arrays import Seed
from occlib.models.dynamic import Dynamic
from occlib.surveys import Surveys


def synthetic_surveys(seed: Seed = 0) -> Surveys:
    """Invented surveys of 100 ponds, in 4 seasons of 3 visits, with the covariates `area`, `x` and `y`.

    The truth is psi = 0.6, gamma = 0.25 and p = 0.6. Extinction is 0.5 at an area of 1, and falls by one logit
    for each unit more. Returns `Surveys`.

    >>> oc.synthetic_surveys().y.shape
    (100, 4, 3)
    """
    rng = np.random.default_rng(seed)
    area, x, y = (rng.random((3, 100)) * [[4], [1000], [1000]]).round(1)
    values = {"psi": 0.6, "gamma": 0.25, "epsilon": expit(1 - area), "p": 0.6}
    surveys = Dynamic().simulate(values, 100, 4, 3, rng, {"area": area, "x": x, "y": y})
    return surveys.replace(notes=["These surveys are synthetic."])
