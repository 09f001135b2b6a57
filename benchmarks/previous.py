"""Today's fits beside the last release's, in turn in one run. None may be a tenth slower."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

import occlib as oc
from benchmarks import field
from benchmarks.common import FIELD_DATA, MODEL, ROOT, report, seconds, study

RELEASE = "0b94f58"
TURNS = 5


def jobs() -> Iterator[tuple[str, Callable[[], object], int]]:
    """A name, the work and its repeats, in words that both versions know."""
    for sites, repeats in ((100, 9), (1_000, 5), (10_000, 1)):
        yield f"{sites:,} sites, one start", partial(MODEL.fit, study(sites), starts=1), repeats
        yield f"{sites:,} sites, default", partial(MODEL.fit, study(sites)), repeats
    yield "100,000 sites, one start", partial(MODEL.fit, study(100_000), starts=1), 1
    table = pd.read_csv(ROOT / "data/exercise17_histories.csv")
    fit = oc.Habitat().fit(oc.Surveys.from_histories(table["history"], table["frequency"]))
    yield "Exercise 17's test of fit", fit.goodness_of_fit, 1
    placed = study(2_000).with_covariates(
        dict(zip("xy", np.random.default_rng(0).random((2, 2_000)), strict=True))
    )
    near = oc.Dynamic(gamma="~neighbours").with_neighbours(oc.Neighbours("x", "y"))
    yield "2,000 neighbours, with the reach estimated", partial(near.fit, placed), 1
    if FIELD_DATA.exists():
        for name, model, surveys in chain(field.first_six(), field.others()):
            yield name, partial(field.summary, model, surveys), 9
        owls = field.read("spotted_owl/surveys.csv")
        yield "the owls' posterior", lambda: oc.Dynamic().fit(owls).posterior(), 1
        crossbill = field.read("swiss_crossbill/crossbill.csv", seasons=12)
        yield "select on the crossbill", partial(oc.select, oc.Dynamic(), crossbill), 1


def timed(library: Path) -> dict[str, float]:
    paths = os.pathsep.join([str(library), str(ROOT)])
    command = [sys.executable, "-P", "-m", "benchmarks.previous", str(library)]
    printed = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, check=True)
    return json.loads(printed.stdout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "occlib"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        turns = [(timed(Path(folder)), timed(ROOT)) for _ in range(TURNS)]
    then, now = (pd.DataFrame(side).median() for side in zip(*turns, strict=True))
    for name, ratio in (now / then).items():
        report(f"{name}: times as long as {RELEASE}", ratio, at_most=1.1)


if __name__ == "__main__":
    assert Path(oc.__file__).is_relative_to(sys.argv[1])
    warnings.simplefilter("ignore")
    print(json.dumps({name: seconds(work, repeats) for name, work, repeats in jobs()}))
