"""Dynamic against unmarked's colext: the same data, one core each, with standard errors."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import occlib as oc
from benchmarks.common import MODEL, report, seconds, study

TARGETS = {100: (5, 1), 1_000: (20, 5), 10_000: (50, 10)}  # times faster: one start, default settings


def available() -> bool:
    probe = ["Rscript", "-e", "stopifnot(packageVersion('unmarked') >= '1.5')"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def colext(surveys: oc.Surveys, repeats: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "surveys.csv")
        oc.write_surveys(surveys, path)
        command = ["Rscript", Path(__file__).with_name("colext.R"), path, str(repeats)]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return subprocess.run(
            command, env=one_core, capture_output=True, text=True, check=True
        ).stdout.split()


def main() -> None:
    compared = available()
    if not compared:
        print(
            "R with unmarked 1.5 or later was not found, so unmarked was NOT run. These are occlib's times alone."
        )
    for sites, targets in TARGETS.items():
        surveys = study(sites)
        if compared:
            version, *numbers = colext(surveys, 3)
            theirs, loglik, *errors = map(float, numbers)
            report(f"{sites:,} sites: unmarked {version}, s", theirs)
        for starts, label, target in zip((1, None), ("one start", "default"), targets, strict=True):
            fit = MODEL.fit(surveys, starts=starts)
            ours = seconds(partial(MODEL.fit, surveys, starts=starts), 7)
            report(f"  {sites:,} sites, {label}: s", ours)
            if compared:
                report("    times faster", theirs / ours, at_least=target)
                report("    our log-likelihood less theirs", fit.loglik - loglik, at_least=0)
                report(
                    "    largest relative gap in a standard error",
                    np.abs(fit.summary()["se"] / errors - 1).max(),
                )
