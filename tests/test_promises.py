"""Programs written for the last release keep working, and what it stored still opens. See also `make released`."""

import ast
import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pytest

import occlib as oc
from occlib.publishing import cli, notebooks
from occlib.workbook.scorecard.claims import read_claims
from tests.support import ROOT, study, tiny_notebook

RELEASED = Path(__file__).with_name("released")
INTERFACE = json.loads((RELEASED / "interface.json").read_text("utf-8"))
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def breaks(old_arguments, function):
    """The ways in which a call that suited `old_arguments` could now fail or mean something else."""
    names = {}
    exec(ast.unparse(ast.parse(f"def old{old_arguments}: pass")), names)
    old, new = (inspect.signature(one).parameters for one in (names["old"], function))
    named = [p for p in old.values() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    found = [f"{p.name} is gone" for p in named if p.name not in new]
    in_order = [[name for name, p in side.items() if p.kind in POSITIONAL] for side in (old, new)]
    found += ["the order changed"] * (in_order[1][: len(in_order[0])] != in_order[0])
    with_default = (p for p in named if p.name in new and p.default not in (p.empty, ...))
    found += [f"{p.name} has another default" for p in with_default if new[p.name].default != p.default]
    needed = (
        p for p in new.values() if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    )
    return found + [f"{p.name} is now needed" for p in needed if p.name not in old]


@pytest.mark.parametrize(
    "line", (RELEASED / "names.txt").read_text("utf-8").splitlines(), ids=lambda t: t.split("(")[0]
)
def test_a_released_name_takes_the_same_arguments(line):
    name, bracket, arguments = line.partition("(")
    thing = pkgutil.resolve_name(name)
    # None stands for the ĉ that the fits carry, and a released program could make only fits that carry 1.
    arguments = arguments.replace("c_hat=1)", "c_hat=None)")
    assert not bracket or breaks(bracket + arguments, thing) == []


@pytest.mark.parametrize("changed", [lambda a: 0, lambda b, a: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0])
def test_a_break_is_noticed(changed):
    assert breaks("(a, b=1)", changed) and not breaks("(a, b=1)", lambda a, b=1, c=2: 0)


def test_released_parameters_flags_and_attributes_remain():
    for name, parameters in INTERFACE["parameters"].items():
        assert set(parameters) <= set(notebooks.parameter_names(ROOT / f"notebooks/{name}.ipynb"))
    commands = cli._parser()._subparsers._group_actions[0].choices
    for command, flags in INTERFACE["flags"].items():
        assert set(flags) <= commands[command]._option_string_actions.keys()
    fit = oc.Dynamic().fit(study())
    for owner, attributes in INTERFACE["attributes"].items():
        assert set(attributes) <= set(dir(fit if owner == "fit" else getattr(fit, owner)))


@pytest.mark.parametrize("name", INTERFACE["files"])
def test_a_file_that_the_release_wrote_reads_as_it_did(name):
    then = dict(INTERFACE["files"][name])
    surveys = oc.read_surveys(RELEASED / name, **then.pop("options"))
    assert then == {
        "histories": surveys.histories(),
        "counts": surveys.counts.tolist(),
        "sites": list(map(str, surveys.sites)),
        "seasons": list(map(str, surveys.seasons)),
        "covariates": {key: str(values.tolist()) for key, values in surveys.covariates.items()},
    }


@pytest.mark.parametrize("path", sorted(RELEASED.glob("claims/*.csv")), ids=lambda path: path.stem)
def test_released_claims_are_read_whole(path):
    stored = pd.read_csv(path, dtype=str, keep_default_na=False, index_col="id")
    pd.testing.assert_frame_equal(read_claims(path)[stored.columns], stored)


def test_a_released_result_folder_is_still_known_as_ours(tmp_path):
    out = shutil.copytree(RELEASED / "results", tmp_path / "results")
    assert cli.main(["run", tiny_notebook(tmp_path, "pass"), "--out", str(out)]) == 0
    assert sorted(path.name for path in out.iterdir()) == [".occlib-written", "tiny.html"]
