"""A size past its limit is refused before the memory for it is asked for, and the manual gives each limit."""

import json
import subprocess
import sys

import pytest

from occlib import errors, limits
from tests.support import ROOT

SET_UP = """
import json, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
import numpy as np, pandas as pd, occlib as oc
warnings.simplefilter("ignore")
values = {"psi": 0.6, "gamma": 0.2, "epsilon": 0.2, "p": 0.5}
wide = oc.Dynamic().simulate(values, 40_000, 2, 2, 0, {"g": np.arange(40_000) // 2, "x": np.arange(40_000) % 7})
fit, sloped = oc.Dynamic().fit(oc.synthetic_surveys()), oc.Dynamic(psi="~x").fit(wide)
seasonal = oc.Dynamic(epsilon="~season").fit(oc.synthetic_surveys())

def finds(sites, species, visits):
    number = np.arange(100_000)
    names = [f"species {one}" for one in number % species]
    where = {"site": number // 20 % sites, "season": 1, "visit": 1 + number % visits}
    return pd.DataFrame(where | {"species": names, "detected": 1})

said = {}
for call in json.loads(sys.argv[1]):
    try:
        said[call] = f"It gave a {type(eval(call)).__name__}."
    except Exception as error:
        said[call] = f"{type(error).__name__}: {error}"
print(json.dumps(said))
"""
TOO_LARGE = {
    "oc.Dynamic(psi='~(1|g)').fit(wide)": "20,000 levels in all, which is past the limit of 2,000",
    "oc.Dynamic(psi='~C(g)').fit(wide)": "coefficients, which is past the limit of 1,000",
    "oc.Dynamic(psi='~poly(g, 20_000)').fit(wide)": "coefficients, which is past the limit of 1,000",
    "oc.read_surveys(finds(5000, 2000, 3), species='all')": "2,000 species is past the limit of 1,000",
    "oc.read_surveys(finds(5000, 999, 20), species='all')": "999 species is past the limit of 50,000,000 cells",
    "fit.posterior(draws=10**9)": "past the limit of 100,000",
    "oc.Community(oc.Dynamic()).fit(oc.synthetic_community(), draws=10**9)": "past the limit of 100,000",
    "fit.draws(10**9)": "past the limit of 1,000,000",
    "sloped.draws(10**5)": "past the limit of 100,000,000 numbers",
    "fit.trend(runs=10**9)": "past the limit of 1,000,000",
    "fit.goodness_of_fit(runs=10**9)": "past the limit of 1,000,000",
    "fit.outlook(10**9)": "past the limit of 1,000",
    "fit.outlook(1000, runs=10**6)": "past the limit of 100,000,000 numbers",
    "fit.project(ahead=10**9)": "past the limit of 1,000",
    "sloped.forecast(ahead=1000)": "past the limit of 100,000,000 numbers",
    "seasonal.forecast(ahead=1000, runs=5000)": "past the limit of 100,000,000 numbers",
    "oc.Dynamic().fit(wide, starts=10**9)": "past the limit of 10,000",
    "oc.Dynamic().fit(oc.Dynamic().simulate(values, 5, 1200, 3), starts=1).checks()": "past the limit of 6,000",
}


@pytest.fixture(scope="module")
def said():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    return json.loads(subprocess.check_output([sys.executable, "-c", SET_UP, json.dumps(list(TOO_LARGE))]))


@pytest.mark.parametrize("call", TOO_LARGE)
def test_too_much_is_refused_under_a_cap_of_4_gb(said, call):
    assert said[call].startswith(("ModelError", "DataError")) and TOO_LARGE[call] in said[call]


def test_the_manual_gives_every_limit():
    section = (ROOT / "docs/speed.md").read_text("utf-8").partition("## Limits")[2]
    stated = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert [value for value in [*stated, *errors.MOST.values()] if f"| {value:,} |" not in section] == []
