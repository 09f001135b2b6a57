import doctest
import inspect
import re
import runpy
import subprocess
import sys
import tomllib
from itertools import chain

import nbformat
import numpy as np
import pandas as pd
import pytest
from IPython.core.completer import IPCompleter, provisionalcompleter
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import occlib as oc
from occlib.publishing import pages, reference
from occlib.publishing.cli import main
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_conda_environment_has_the_bounds_of_the_package():
    listed = re.findall(r"^  - (\S+>=\S+)", (ROOT / "environment.yml").read_text("utf-8"), re.M)
    expected = [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]]
    assert [line.replace("-base", "") for line in listed] == expected


def test_the_package_has_only_lower_bounds_and_the_lock_meets_them():
    locked = re.findall(r"^(\S+)==(\S+)", (ROOT / "requirements.lock").read_text("utf-8"), re.M)
    versions = {canonicalize_name(name): version for name, version in locked}
    for line in chain(PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        needed = Requirement(line)
        assert {bound.operator for bound in needed.specifier} <= {">="}
        assert versions[needed.name] in needed.specifier


def test_one_version_stands_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"occlib {oc.__version__}\n"
    assert f"\nversion: {oc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {oc.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_importing_occlib_loads_no_plotting_or_jupyter_package():
    code = "import sys, occlib; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"matplotlib", "IPython", "ipywidgets", "nbformat", "papermill"} & set(loaded)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_saved_with_clean_outputs(path):
    """nbval would pass a notebook that has none."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert {output.output_type for cell in cells for output in cell.outputs} <= {
        "display_data",
        "execute_result",
    }


def test_the_example_wetlands_come_from_their_script():
    made = runpy.run_path(ROOT / "data/scripts/make_wetlands.py")["make"]().reset_index(drop=True)
    pd.testing.assert_frame_equal(made, pd.read_csv(ROOT / "data/synthetic_wetlands.csv"), check_dtype=False)


@pytest.mark.parametrize(
    ("page", "result"),
    [
        ("models", "fit"),
        ("inference", "fit"),
        ("rules", "result"),
        ("selection", "tried"),
        ("forecasts", "fit"),
        ("mechanisms", "fit"),
        ("communities", "fit"),
        ("effects", "fit"),
        ("contributing", "fit"),
    ],
)
def test_the_examples_in_the_docs_run(monkeypatch, page, result):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.S):
        exec(block, names)
    assert len(repr(names[result]).splitlines()) > 3


def test_the_gallery_of_files_reads_as_it_says(tmp_path):
    page = (ROOT / "docs/files.md").read_text("utf-8")
    examples = re.findall(r"```text\n(.*?)```\n\n`(.*?)` gives `(.*?)`", page, re.S)
    assert len(examples) == page.count("```text") > 5
    for text, call, history in examples:
        (tmp_path / "a.csv").write_text(text)
        assert eval(call, {"oc": oc, "path": tmp_path / "a.csv"}).histories()[0] == history


each_entry = pytest.mark.parametrize(
    ("name", "thing"), list(reference.entries()), ids=dict(reference.entries())
)


@each_entry
def test_help_describes_every_parameter_and_the_result(name, thing):
    sections = reference.sections(thing)
    described = re.findall(r"^(\w.*?) : .*\n    \S", sections.get("Parameters", ""), re.M)
    real = [] if thing in reference.RESULTS else inspect.signature(thing).parameters
    assert sorted(name for names in described for name in names.split(", ")) == sorted({*real} - {"self"})
    if inspect.isroutine(thing):
        assert sections["Returns"] and "**" not in str(inspect.signature(thing))
    elif issubclass(thing, oc.Model):
        assert "\n\n    " in sections[""] and re.search(r"\(\d{4}\)", sections["References"])


@each_entry
def test_the_example_in_the_help_runs(name, thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = reference.sections(thing)["Examples"]
    if name.startswith("occlib.datasets."):  # with the files here already, fetch has nothing to download
        if not oc.datasets.at_hand("bog_frog"):
            pytest.skip("the field data need `occlib fetch`")
        text = text.replace("+SKIP", "+ELLIPSIS")
    examples = doctest.DocTestParser().get_doctest(text, {"oc": oc, "np": np, "pd": pd}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_tab_offers_only_what_the_reference_explains():
    fit = oc.Dynamic().fit(oc.synthetic_surveys())
    for owner, thing in {"Fit": fit, "Model": fit.model, "Surveys": fit.surveys}.items():
        offered = {name for name in dir(thing) if not name.startswith("_")}
        methods = {f"{owner}.{name}" for name in offered if inspect.ismethod(getattr(thing, name))}
        assert methods == {name for name, _ in reference.entries() if name.startswith(f"{owner}.")}
    completer = IPCompleter(namespace={"fit": fit})
    with provisionalcompleter():
        offered = {completion.text.split(".")[-1] for completion in completer.completions("fit.", 4)}
    assert {"summary", "aicc"} <= offered and not offered & {"solution", "design", "describe"}


def test_a_fit_shows_its_summary_in_jupyter():
    shown = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())._repr_html_()
    assert "<table" in shown and "epsilon: area" in shown and "AICc" in shown


@pytest.mark.parametrize("method", ["project", "forecast"])
def test_a_number_of_seasons_in_first_place_is_told_where_to_go(method):
    with pytest.raises(oc.ModelError, match=rf"write fit.{method}\(ahead=3\)"):
        getattr(oc.Dynamic().fit(oc.synthetic_surveys()), method)(3)


def test_the_reference_page_is_current():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == reference.page(), "Run make reference."


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.stem
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_links_between_notebooks_become_links_between_pages():
    text = "See [the *audit*](12_audit.ipynb) and [a file](notes.md)."
    assert '<a href="12_audit.html">the <em>audit</em></a>' in pages.markdown(text)
    assert (
        pages.markdown(text, linked=False).strip()
        == '<p>See the <em>audit</em> and <a href="notes.md">a file</a>.</p>'
    )
