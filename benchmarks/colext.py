"""Fit a model with unmarked, on one core."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import occlib as oc
from occlib.surveys.long import by_visit


class Theirs(NamedTuple):
    version: str
    seconds: float
    loglik: float
    errors: list[float]


def available() -> bool:
    probe = ["Rscript", "-e", "stopifnot(packageVersion('unmarked') >= '1.5')"]
    found = bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0
    if not found:
        print(
            "R with unmarked 1.5 or later was not found, so unmarked was NOT run. These are our times alone."
        )
    return found


def colext(model: oc.Dynamic, surveys: oc.Surveys, repeats: int) -> Theirs:
    return in_r("colext.R", surveys, repeats, *model.formulas.values())


def in_r(script: str, surveys: oc.Surveys, repeats: int, *arguments: str) -> Theirs:
    shape = surveys.y.shape
    columns = dict(zip(("site", "season", "visit"), np.indices(shape) + 1, strict=True))
    columns |= {name: by_visit(values, shape) for name, values in surveys.covariates.items()}
    rows = pd.DataFrame(
        {name: values.ravel() for name, values in (columns | {"detected": surveys.y}).items()}
    )
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "surveys.csv"), index=False, na_rep="NA")
        command = ["Rscript", Path(__file__).with_name(script), path, str(repeats), *arguments]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        printed = subprocess.run(command, env=one_core, capture_output=True, text=True, check=True).stdout
    version, seconds, loglik, *errors = printed.replace("NA", "NaN").splitlines()[-1].split()
    return Theirs(version, float(seconds), float(loglik), [*map(float, errors)])
