"""Programs written for any release keep working, and what they stored still opens. See also `make released`."""

import ast
import importlib
import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import occlib as oc
from occlib.moved import MOVED
from occlib.publishing import cli, notebooks
from occlib.publishing.app import archive
from occlib.workbook.scorecard.claims import SOURCES, read_claims
from tests.support import ROOT, study, tiny_notebook

RELEASES = sorted(Path(__file__).with_name("released").glob("0.*"))
NAMES = sorted(
    {line for folder in RELEASES for line in (folder / "names.txt").read_text("utf-8").splitlines()}
)
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def interface(release):
    return json.loads((release / "interface.json").read_text("utf-8"))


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


@pytest.mark.parametrize("line", NAMES, ids=lambda line: line.split("(")[0])
def test_a_released_name_takes_the_same_arguments(line):
    name, bracket, arguments = line.partition("(")
    thing = pkgutil.resolve_name(name)
    # None stands for the ĉ that the fits carry, and a released program could make only fits that carry 1.
    arguments = arguments.replace("c_hat=1)", "c_hat=None)")
    assert not bracket or breaks(bracket + arguments, thing) == []


@pytest.mark.parametrize("changed", [lambda a: 0, lambda b, a: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0])
def test_a_break_is_noticed(changed):
    assert breaks("(a, b=1)", changed) and not breaks("(a, b=1)", lambda a, b=1, c=2: 0)


@each_release
def test_released_parameters_flags_and_attributes_remain(release):
    for name, parameters in interface(release)["parameters"].items():
        assert set(parameters) <= set(notebooks.parameter_names(ROOT / f"notebooks/{name}.ipynb"))
    commands = cli._parser()._subparsers._group_actions[0].choices
    for command, flags in interface(release)["flags"].items():
        assert set(flags) <= commands[command]._option_string_actions.keys()
    fit = oc.Dynamic().fit(study())
    for owner, attributes in interface(release)["attributes"].items():
        thing = fit if owner == "fit" else getattr(fit, owner)
        assert [name for name in attributes if not hasattr(thing, name)] == []


@pytest.mark.parametrize("name", interface(RELEASES[0])["files"])
@each_release
def test_a_file_that_the_release_wrote_reads_as_it_did(release, name):
    then = dict(interface(release)["files"][name])
    surveys = oc.read_surveys(release / name, **then.pop("options"))
    assert then == {
        "histories": surveys.histories(),
        "counts": surveys.counts.tolist(),
        "sites": list(map(str, surveys.sites)),
        "seasons": list(map(str, surveys.seasons)),
        "covariates": {key: str(values.tolist()) for key, values in surveys.covariates.items()},
    }


@pytest.mark.parametrize("source", SOURCES)
@each_release
def test_released_claims_are_read_whole(release, source):
    path = release / f"claims/{source}.csv"
    stored = pd.read_csv(path, dtype=str, keep_default_na=False, index_col="id")
    pd.testing.assert_frame_equal(read_claims(path)[stored.columns], stored)


@each_release
def test_a_released_result_folder_is_still_known_as_ours(release, tmp_path, bare_kernel):
    out = shutil.copytree(release / "results", tmp_path / "results")
    assert cli.main(["run", tiny_notebook(tmp_path, "pass"), "--out", str(out)]) == 0
    assert sorted(path.name for path in out.iterdir()) == [".occlib-written", "settings.json", "tiny.html"]


# Beyond the lists of names: helpers that the first release had, in modules that have moved.
RELEASED = {
    "files.write": "csv_text",
    "fitting.fit": "Fit aicc estimate",
    "fitting.frequencies": "Pearson",
    "fitting.goodness": "GoodnessOfFit",
    "fitting.profile": "intervals",
    "fitting.selection": "akaike_weights average compare fit_all is_nested nesting_faults resolve_gaps",
    "models.engine": "sample",
    "repeat": "each replicate",
    "rules": "Distance Rule",
    "studies.neighbours": "kernel simulate_reserve",
    "studies.nicol": "candidate select",
    "studies.planning": "Scenario anticipate cheapest_design rehearse share_error",
    "surveys.options": "Options",
    "workbook.candidates": "build first_look",
    "workbook.cli": "main",
    "workbook.display": "say show versions",
    "workbook.editions": "lay_out",
    "workbook.effects": "draw_effects effects",
    "workbook.exercises": "check",
    "workbook.figures": "BLUE GREEN GREY INK ORANGE RED SKY SPECIES draw_band draw_histories draw_intervals "
    "figure label_some whole_ticks",
    "workbook.notebooks": "execute",
    "workbook.pages": "notebook_page",
    "workbook.report": "run_all run_one",
    "workbook.scorecard": "Scorecard rounding_effect",
    "workbook.sliders": "Panel choice slider stops",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_imports_keep_working(module):
    found = importlib.import_module(f"occlib.{module}")
    assert [name for name in RELEASED[module].split() if not hasattr(found, name)] == []


def test_a_released_course_is_marked_as_it_was(tmp_path):
    course = shutil.copytree(RELEASES[2] / "course", tmp_path / "course")
    then = pd.read_csv(course / "marks.csv").drop(columns="note")
    assert cli.main(["mark", str(course)]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(course / "marks.csv").drop(columns="note"), then)


def test_a_released_download_opens_whole():
    saved = archive.read((RELEASES[2] / "synthetic_download.zip").read_bytes(), "the download")
    assert saved.parameters == {"data": "inputs/synthetic_ponds.csv", "terms": [], "gof_runs": 0, "ahead": 0}
    assert list(saved.inputs) == [saved.parameters["data"]] and not saved.changed and "Findings" in saved.page


@pytest.mark.parametrize("module", MOVED)
def test_a_star_import_of_a_released_module_gives_its_own_names_too(module):
    names = {}
    exec(f"from occlib.{module} import *", names)
    own = {name for name in vars(sys.modules[f"occlib.{module}"]) if not name.startswith("_")}
    assert own <= names.keys() and (module != "models.model" or names["Model"] is oc.Model)


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_every_module_of_a_release_can_be_imported(release):
    names = (release / "modules.txt").read_text("utf-8").split()
    assert [importlib.import_module(name).__name__ for name in names] == names


def test_each_way_of_importing_an_old_path_works_in_a_fresh_python():
    code = """
import occlib as oc
assert oc.fitting.fit.aicc(0, 1, 3) == 6
from occlib.studies import nicol
from occlib.studies.planning import *
from occlib.workbook.report import run_all, sections
import occlib.workbook.scorecard as card
assert nicol.SAMPLE_SIZE and Scenario and card.Scorecard and not hasattr(card, "nothing")
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
