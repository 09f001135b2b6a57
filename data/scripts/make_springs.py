"""Make synthetic_springs.csv: 44 invented springs, surveyed under Table A5 of Nicol et al. (2015).

Run as `python data/scripts/make_springs.py FILE`. No spring, place or record here is real.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform
from scipy.stats import zscore

import occlib as oc
from occlib.surveys.long import to_long
from occlib.workbook.sources.nicol import analysis as nicol

DATA = Path(__file__).parents[1]
SEED = 2015
# Invented complexes: springs, and centre in km east and north.
COMPLEXES = {
    "Avrel": (11, 1.6, 4.2),
    "Bimmet": (10, 1.9, 3.2),
    "Corvan": (11, 0.9, 5.0),
    "Dulla": (6, 2.2, 0.9),
    "Ennor": (6, 0.3, 0.6),
}
SEASONS_WITH_VISITS = {1: 24, 2: 7, 3: 4}  # 50 surveys in 35 seasons
SHARE_SURVEYED = 0.6  # the paper mentions gaps but does not count them


def covariates(rng: np.random.Generator) -> pd.DataFrame:
    """Nudge a random reserve until it has the summaries that the paper reveals."""
    sizes, *centres = np.array(list(COMPLEXES.values())).T
    group = np.repeat(np.arange(5), sizes.astype(int))
    east, north = np.array(centres)[:, group] + rng.normal(0, 0.25, (2, 44))
    start = np.array([east, north, rng.normal(0, 1.3, 44), 0.4 * north + rng.normal(0, 0.9, 44)])
    printed = pd.read_csv(DATA / "nicol_table_c1.csv")

    def table(flat: np.ndarray) -> pd.DataFrame:
        x, y, log_area, height = flat.reshape(4, -1)
        distance = squareform(pdist(np.column_stack([x, y]))).mean(axis=1)
        # Table C1's "southness" rises with elevation, and so to the north. We keep its sign.
        columns = {"area": np.exp(log_area), "distance": distance, "southness": y}
        scaled = {name: zscore(values, ddof=1) for name, values in columns.items()}
        return pd.DataFrame(
            {"x": 1000 * x, "y": 1000 * y, "complex": group + 1, **scaled, "elevation": 280 + height}
        )

    def misfit(flat: np.ndarray) -> np.ndarray:
        springs = table(flat)
        correlations = springs.corr()
        gaps = [correlations.loc[a, b] - value for a, b, value in printed.to_numpy()]
        gaps += [np.ptp(springs["elevation"]) - 5.7, np.ptp(springs["y"]) / 1000 - 5.6]
        gaps += [springs["area"].abs().mean() - 0.547, (springs["elevation"] - 280).abs().mean() - 1.409]
        stiffness = np.array([[3], [3], [1], [1]])  # keeps the complexes together
        return np.append(100 * np.array(gaps), stiffness * (flat.reshape(4, -1) - start) / 10)

    springs = table(least_squares(misfit, start.ravel(), max_nfev=60).x)
    springs.index = [f"{name} {i + 1}" for name, (size, *_) in COMPLEXES.items() for i in range(size)]
    return springs.round({"x": 0, "y": 0, "area": 3, "distance": 3, "southness": 3, "elevation": 2})


def make() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    springs = covariates(rng)
    table_a5 = pd.read_csv(DATA / "nicol_table_a5.csv", index_col="parameter")
    values = nicol.values_from(table_a5, springs["area"], springs["elevation"])
    surveys = oc.TwoSpecies().simulate(values, 44, 35, 3, seed=rng, covariates=springs)
    visits = rng.permutation(np.repeat(list(SEASONS_WITH_VISITS), list(SEASONS_WITH_VISITS.values())))
    made = (np.arange(3) < visits[:, None]) & (rng.random((44, 35, 3)) < SHARE_SURVEYED)
    rows = to_long(surveys.replace(sites=springs.index))[made.ravel()]
    return rows.rename(columns={"detected_A": "gambusia", "detected_B": "blue_eye"})


if __name__ == "__main__":
    make().to_csv(sys.argv[1], index=False, mode="x", float_format="%g")
