"""Make synthetic_ponds.csv: 32 invented ponds, annealed until they give Skelly and Meir's Table 1.

Run as `python data/scripts/make_ponds.py FILE`. A match shows only that the table can be had by their method.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform
from tqdm import trange

SEED, STEPS = 1997, 800_000
PONDS, INVASIONS, EXTINCTIONS = 32, 40, 34
CANOPY = np.array(["open", "closed temporary", "closed intermediate"])
PRINTED = pd.read_csv(Path(__file__).parents[1] / "skelly_meir_table1.csv", index_col="species")
TARGETS = {name: row.to_numpy() for name, row in PRINTED[["null", "succession", "isolation"]].iterrows()}
# What the paper's text adds to its table. Its tree frogs live in open ponds,
TREE_FROGS, LEAST_GAP = ("Hyla versicolor", "Pseudacris crucifer", "Pseudacris triseriata"), 0.1
# open against closed canopy is what matters to them and to the newt,
BY_COVER = (*TREE_FROGS, "Notophthalmus viridescens")
# and five of the six species that no rule explains changed at three ponds or fewer. The toad's means rule it out.
STEADY = ("Hemidactylum scutatum", "Acris crepitans", "Rana catesbeiana", "Rana clamitans", "Rana pipiens")
MOST_CHANGES = 3


def mean_mistakes(group: np.ndarray, changed: np.ndarray, random_classes: int = 1) -> float:
    """The closed form without the library's input checks, which would dominate the search."""
    total = 0.0
    for n, a in zip(np.bincount(group).tolist(), np.bincount(group, changed).tolist(), strict=True):
        if n > 1:
            total += (
                2 * a * (n - a) / (n * (n - 1)) * (n - random_classes * (1 - (1 - 1 / random_classes) ** n))
            )
    return total


def against_the_sun(before: np.ndarray, changed: np.ndarray, is_open: np.ndarray) -> float:
    """How far a tree frog is from invading open ponds more readily, and from dying out of shaded ones more readily."""

    def rate(among: np.ndarray) -> float:
        return changed[among].sum() / max(among.sum(), 1)

    empty, held = before == 0, before == 1
    shortfalls = (
        rate(empty & ~is_open) - rate(empty & is_open) + LEAST_GAP,
        rate(held & is_open) - rate(held & ~is_open) + LEAST_GAP,
    )
    return sum(max(shortfall, 0) for shortfall in shortfalls)


def score(name: str, fate: np.ndarray, canopy: np.ndarray, band: np.ndarray) -> np.ndarray:
    """One species' misfit, invasions and extinctions. A fate is 2 x before + after."""
    ponds, before = len(fate), fate // 2
    changed, is_open = before != fate % 2, canopy[:ponds] == 0
    isolation = band[:ponds, :ponds][:, before == 1].min(axis=1, initial=2)
    means = [
        mean_mistakes(before, changed, 3),
        mean_mistakes(2 * canopy[:ponds] + before, changed),
        mean_mistakes(2 * isolation + before, changed),
    ]
    misfit = (np.abs(means - TARGETS[name]) - 0.04).clip(min=0).sum()
    if name in BY_COVER:
        by_cover = mean_mistakes(2 * is_open + before, changed, 2)
        misfit += 0.3 * max(by_cover - 0.7 * mean_mistakes(before, changed, 4), 0)
    if name in TREE_FROGS:
        misfit += 3 * against_the_sun(before, changed, is_open)
    if name in STEADY:
        misfit += max(changed.sum() - MOST_CHANGES, 0)
    return np.array([misfit + (before.sum() == 0), (fate == 1).sum(), (fate == 2).sum()])


def make(steps: int = STEPS) -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    centres = rng.uniform(150, 2150, (12, 2))  # the reserve is 540 ha
    xy = (centres[rng.integers(12, size=PONDS)] + rng.normal(0, 70, (PONDS, 2))).round().astype(int)
    distance = squareform(pdist(xy)) + np.diag(np.full(PONDS, np.inf))
    band = (distance >= 80).astype(int) + (distance > 420)
    canopy = rng.permutation(np.arange(PONDS) % 3)
    names = list(PRINTED.index)
    fates = [rng.choice(4, ponds, p=[0.6, 0.1, 0.1, 0.2]) for ponds in PRINTED["ponds"]]
    scores = np.array([score(name, fate, canopy, band) for name, fate in zip(names, fates, strict=True)])

    def cost(totals: np.ndarray) -> float:
        return totals[0] + 0.12 * (abs(totals[1] - INVASIONS) + abs(totals[2] - EXTINCTIONS))

    for step in trange(steps, leave=False):
        species = rng.integers(len(fates))
        fate = fates[species].copy()
        for _ in range(rng.integers(1, 4)):
            one, other = rng.integers(len(fate), size=2)
            if rng.random() < 0.5:
                fate[one] = rng.integers(4)
            else:
                fate[one], fate[other] = fate[other], fate[one]
        proposed, totals = score(names[species], fate, canopy, band), scores.sum(axis=0)
        temperature = 0.25 * 0.02 ** (step / steps)
        if cost(totals - scores[species] + proposed) - cost(totals) < temperature * rng.exponential():
            fates[species], scores[species] = fate, proposed

    tables = []
    for survey, digit in ((1970, 2), (1990, 1)):
        table = pd.DataFrame({"site": [f"pond {i + 1}" for i in range(PONDS)], "survey": survey})
        table = table.assign(x=xy[:, 0], y=xy[:, 1], canopy=CANOPY[canopy])
        table["cover"] = np.where(canopy == 0, "open", "closed")
        for name, fate in zip(PRINTED.index, fates, strict=True):
            table[name] = pd.Series(fate // digit % 2, dtype="Int64")
        tables.append(table)
    return pd.concat(tables)


if __name__ == "__main__":
    make().to_csv(sys.argv[1], index=False, mode="x")
