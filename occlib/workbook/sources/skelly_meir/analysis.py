"""Skelly and Meir's (1997) analyses of their ponds, and trials of their method."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from occlib import rules
from occlib.rules import Analysis, Distance, Factor, Rule

NEAR, FAR, NESTED_BREAK = 80, 420, 240  # the paper's thresholds, in metres
TREE_FROGS = ["Hyla versicolor", "Pseudacris crucifer", "Pseudacris triseriata"]
Hypotheses = Mapping[str, Factor | Rule]

SINGLE: Hypotheses = {"succession": "canopy", "isolation": Distance("x", "y", (NEAR, FAR))}
_NEAR_OR_NOT = Distance("x", "y", (NESTED_BREAK,))
NESTED: Hypotheses = {
    "both": Rule(["cover", _NEAR_OR_NOT]),
    "succession only": Rule("cover", 2),
    "isolation only": Rule(_NEAR_OR_NOT, 2),
}
THRESHOLDS: Hypotheses = {
    name: Distance("x", "y", (NEAR * scale, FAR * scale))
    for name, scale in {"halved": 0.5, "as chosen": 1, "doubled": 2}.items()
}


def _tests_of_a_meaningless_rule(ponds: int, rng: np.random.Generator) -> dict[str, bool]:
    was, now = rng.random((2, ponds)) < 0.4
    labels = rng.integers(3, size=ponds)
    ruled = np.bincount(rules.simulate_mistakes(was, now, labels, 1, 1000, rng))
    null = np.bincount(rules.simulate_mistakes(was, now, None, 3, 1000, rng))
    return {
        "t test": rules.t_test(ruled, null, ponds) < 0.05,
        "permutation test": rules.permutation_test(was, now, labels, 199, rng) <= 0.05,
    }


def false_alarms(ponds: int, studies: int, seed: int = 0) -> pd.Series:
    """The share of studies in which each test finds an effect of classes that have none."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame([_tests_of_a_meaningless_rule(ponds, rng) for _ in range(studies)]).mean()


def idle_classes(study: Analysis, seed: int = 0) -> tuple[pd.Series, pd.Series]:
    """The mistakes that random classes make among 32 ponds: by their number, and by how uneven three are."""
    cases, rng = [study.cases[name, "null"] for name in study.table.index], np.random.default_rng(seed)

    def mistakes(labels: np.ndarray | None = None, classes: int = 1) -> float:
        return sum(rules.expected_mistakes(case.before, case.after, labels, classes) for case in cases)

    by_evenness = {}
    for sizes in [(11, 11, 10), (16, 8, 8), (22, 5, 5), (26, 3, 3), (30, 1, 1)]:
        shuffles = [mistakes(rng.permutation(np.repeat([0, 1, 2], sizes))) for _ in range(60)]
        by_evenness["/".join(map(str, sizes))] = np.mean(shuffles)
    return pd.Series({classes: mistakes(None, classes) for classes in range(1, 33)}), pd.Series(by_evenness)


def synthetic_resurveys(layout: pd.DataFrame, surveys: int = 9, seed: int = 0) -> pd.DataFrame:
    """A frog that dies out faster under a closed canopy, surveyed many times in the ponds of `layout`."""
    rng, there, rounds = np.random.default_rng(seed), np.ones(len(layout), bool), []
    stays = np.where(layout["cover"] == "open", 0.95, 0.7)
    for survey in range(surveys):
        rounds.append(layout[["site", "canopy"]].assign(survey=survey, frog=there))
        there = rng.random(len(layout)) < np.where(there, stays, 0.15)
    return pd.concat(rounds)
