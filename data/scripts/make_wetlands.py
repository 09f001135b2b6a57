"""Make synthetic_wetlands.csv, the example that 04_your_own_data opens with.

Run as `python data/scripts/make_wetlands.py FILE`.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import occlib as oc
from occlib.surveys.long import to_long

SEED, SITES, YEARS, VISITS = 4, 120, range(2018, 2024), 3


def make() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    depth = rng.uniform(20, 120, SITES).round()
    grazed = rng.random(SITES) < 0.4
    values = {
        "xi": 0.85,
        "eta10": 0.12,
        "eta01": 0.6,
        "psi": expit(0.03 * (depth - 60)),
        "gamma11": expit(0.02 * (depth - 110)),
        "gamma01": expit(0.02 * (depth - 130)),
        "epsilon11": expit(-0.02 * depth),
        "p": 0.55,
    }
    covariates = {"depth_cm": depth, "margin": np.where(grazed, "grazed", "fenced")}
    surveys = oc.Habitat().simulate(values, SITES, len(YEARS), VISITS, seed=rng, covariates=covariates)
    rows = to_long(surveys.replace(sites=[f"W{i + 1:03}" for i in range(SITES)], seasons=YEARS))
    return rows[rng.random(len(rows)) < 0.9]


if __name__ == "__main__":
    make().to_csv(sys.argv[1], index=False, mode="x", float_format="%g")
