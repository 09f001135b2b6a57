"""A bootstrap and a candidate set on two cores, each timed with the start of its workers."""

from collections.abc import Callable
from statistics import median

import pandas as pd
from joblib.externals.loky import get_reusable_executor

import occlib as oc
from benchmarks.common import ROOT, report, seconds
from occlib.selection.comparison import nesting_faults
from occlib.workbook.sources.nicol import analysis as nicol


def from_cold(work: Callable[[], object]) -> float:
    """The median of five runs, each with new workers."""
    times = []
    for _ in range(5):
        get_reusable_executor().shutdown()
        times.append(seconds(work))
    return median(times)


def main() -> None:
    table = pd.read_csv(ROOT / "data/exercise17_histories.csv")
    fit = oc.Habitat().fit(oc.Surveys.from_histories(table["history"], table["frequency"]))
    report(
        "1,000-run test of fit, Exercise 17: s",
        from_cold(lambda: fit.goodness_of_fit(1000, jobs=2)),
        at_most=10,
    )

    springs = oc.read_surveys(ROOT / "data/synthetic_springs.csv", detected=("gambusia", "blue_eye"))
    sets = (nicol.detection_models(), nicol.single_models(), nicol.combined_models())
    models = {f"{i} {name}": model for i, step in enumerate(sets) for name, model in step.items()}
    fits = {}
    elapsed = from_cold(lambda: fits.update(oc.fit_all(models, springs, nicol.SAMPLE_SIZE, jobs=2)))
    report(f"Nicol et al.'s {len(fits)} models, default settings: s", elapsed, at_most=15)
    report("  models that fit worse than one nested in them", len(nesting_faults(fits)), at_most=0)
    thorough = oc.fit_all(models, springs, nicol.SAMPLE_SIZE, starts=50, seed=1, jobs=2)
    report(
        "  models that 50 other starts improve by 0.005",
        sum(thorough[m].loglik > fits[m].loglik + 0.005 for m in fits),
    )
