"""Whoever writes results, an input is never replaced and a folder never holds a mixture of two runs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest

import occlib as oc
from occlib.storage.destination import MANIFEST, Destination
from occlib.tools.command.cli import main
from occlib.tools.running import notebooks
from occlib.workbook.report import sections
from occlib.workbook.report.analysis import Analysis
from tests.support import ROOT, study

QUICK = {"candidates": "constant", "gof_runs": 0, "ahead": 0}


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != MANIFEST}


@pytest.fixture
def surveys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    oc.write_surveys(study(30, 2, 2), "occupancy.csv")
    return tmp_path / "occupancy.csv"


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize("parameter", ["data", "covariates", "new_data", "effort"])
def test_no_flag_replaces_an_input(surveys, capsys, parameter, flags):
    before = visible(surveys.parent)
    assert main(["run", "04", "-p", parameter, "occupancy.csv", "--out", ".", *flags]) == 1
    message = capsys.readouterr().err
    assert "never replaced" in message and "--overwrite" not in message and visible(surveys.parent) == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_known_under_another_name(surveys, link):
    link(surveys, "alias.csv")
    with pytest.raises(oc.InputError, match="never replaced"):
        Analysis(QUICK | {"data": "alias.csv", "results": "."})


def test_an_earlier_result_that_is_now_an_input_is_neither_replaced_nor_cleared_away(tmp_path):
    Destination(tmp_path, "job").save({"a.csv": b"first"})
    again = Destination(tmp_path, "job", overwrite=True, inputs=[tmp_path / "a.csv"])
    with pytest.raises(oc.InputError, match="never replaced"):
        again.save({"a.csv": b"second"})
    again.save({"b.csv": b"second"})
    assert visible(tmp_path) == {"a.csv": b"first", "b.csv": b"second"}


def test_in_lab_the_folder_is_made_and_named_or_nothing_is_said_to_be_saved(surveys, capsys):
    analysis = Analysis(QUICK | {"data": surveys})
    sections.files(analysis)
    assert "Nothing was saved" in capsys.readouterr().out and list(visible(surveys.parent)) == [surveys.name]
    analysis.given["results"] = "new/folder"
    sections.files(analysis)
    assert f"are saved in {surveys.parent / 'new/folder'}" in capsys.readouterr().out
    assert set(visible(surveys.parent / "new/folder")) == {
        "summary.txt",
        *(f"{name}.csv" for name in analysis.tables),
    }
    (surveys.parent / "new/folder/trend.csv").write_text("with my own notes")
    with pytest.raises(oc.InputError, match="'trend.csv', which occlib did not write.*Set results"):
        sections.files(analysis)
    analysis.given["results"] = "."
    with pytest.raises(oc.InputError, match="never replaced"):
        sections.files(analysis)


@pytest.mark.slow
def test_lesson_01_in_lab_does_not_replace_its_input(tmp_path):
    data = tmp_path / "tests.csv"
    data.write_bytes((ROOT / "data/synthetic_ponds.csv").read_bytes())
    notebook = nbformat.read(ROOT / "notebooks/01_pond_rules.ipynb", 4)
    first = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    first.source += f"\ndata, results, runs = {str(data)!r}, {str(tmp_path)!r}, 20"
    first.source += "\nspecies, hypotheses = ['Hyla versicolor'], ['canopy']"
    nbformat.write(notebook, tmp_path / "01.ipynb")
    with pytest.raises(oc.InputError, match="'tests.csv'.*never replaced"):
        notebooks.execute(tmp_path / "01.ipynb", {})
    assert data.read_bytes() == (ROOT / "data/synthetic_ponds.csv").read_bytes()


def test_runs_into_one_folder_take_turns(tmp_path):
    runs = [{f"{number}.csv": name.encode() for number in [*range(10), name]} for name in "ab"]
    with ThreadPoolExecutor(2) as pool:
        for _ in range(30):
            list(pool.map(Destination(tmp_path, "job").save, runs))
            assert visible(tmp_path) in runs


KILLED = """
import os, sys
from pathlib import Path
from occlib.storage.destination import Destination

for step, folder in enumerate(sys.argv[1:]):
    if not os.fork():
        replace, left = Path.replace, iter(range(step, -1, -1))
        Path.replace = lambda *paths: replace(*paths) if next(left) else os._exit(9)
        Destination(Path(folder), "job").save({"a": b"2", "b": b"2", "new": b"2"})
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_after_a_kill_at_any_step_the_next_run_knows_the_files(tmp_path):
    folders = [tmp_path / str(step) for step in range(7)]
    for folder in folders:
        Destination(folder, "job").save({"a": b"1", "b": b"1", "old": b"1"})
    ended = subprocess.check_output([sys.executable, "-c", KILLED, *folders], text=True)
    assert ended.split() == ["9"] * 6 + ["0"]
    for folder in folders:
        Destination(folder, "job").save({"a": b"3", "b": b"3"})
        assert visible(folder) == {"a": b"3", "b": b"3"}
