"""A report is meant to be passed on, so it shows no cell that it did not use, and no site's coordinates."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy.special import expit

import occlib as oc
from occlib.plots.maps import occupancy_maps
from occlib.workbook.report.analysis import Analysis
from tests.support import DYNAMIC
from tests.workbook.test_analysis import SECTIONS

RNG = np.random.default_rng(0)
PLACES = {
    "easting": 7_654_000 + RNG.integers(999, size=60),
    "northing": 8_765_000 + RNG.integers(999, size=60),
}
DEPTH = RNG.normal(size=60).round(4)
SURVEYS = oc.Dynamic().simulate(DYNAMIC | {"psi": expit(2 * DEPTH)}, 60, 3, 3, 0, {"depth": DEPTH, **PLACES})
PRIVATE = r"Landowner [A-F]|7700900|ex-directory|[78],?[67][56][45],?\d\d\d"


def words_in(picture):
    picture.draw_without_rendering()
    return " ".join(text.get_text() for text in picture.findobj(Text))


def everything_shown(capsys, monkeypatch, **parameters):
    tables = []
    monkeypatch.setattr("occlib.workbook.report.reading.show", lambda table: tables.append(table.to_csv()))
    study = Analysis({"gof_runs": 0, "ahead": 0} | parameters)
    for section in SECTIONS:
        section(study)
    assert tables and {"map", "residuals"} <= study.figures.keys()
    return " ".join([capsys.readouterr().out, *tables, *map(words_in, study.figures.values())])


@pytest.mark.parametrize("candidates", [None, "psi ~ depth"])
def test_a_report_shows_only_the_columns_that_it_used(tmp_path, capsys, monkeypatch, candidates):
    table = pd.DataFrame(SURVEYS.y.reshape(60, -1), columns=[f"y{t}_{j}" for t in "123" for j in "123"])
    table.iloc[::6] = 0  # nothing is ever found on the first owner's land
    about = {
        "site": [f"pond {number}" for number in range(60)],
        "owner": [f"Landowner {letter}" for letter in "ABCDEF" * 10],
        "telephone": ["ex-directory", *(f"07700900{number}" for number in range(100, 159))],
    }
    pd.DataFrame(about | SURVEYS.covariates).join(table).to_csv(tmp_path / "ponds.csv", index=False)
    terms = {"candidates": candidates} if candidates else {"terms": ["depth"]}
    shown = everything_shown(capsys, monkeypatch, data=tmp_path / "ponds.csv", **terms)
    assert re.findall(PRIVATE, shown) == []
    assert str(DEPTH[0]) in shown and "'telephone' was read as labels" in shown and "pond 0" in shown


def test_a_report_on_a_mark_file_shows_none_of_its_covariates(tmp_path, capsys, monkeypatch):
    oc.write_surveys(SURVEYS, tmp_path / "ponds.inp")
    options = {"seasons": 3, "covariate_names": list(SURVEYS.covariates), "candidates": "constant"}
    assert (
        re.findall(PRIVATE, everything_shown(capsys, monkeypatch, data=tmp_path / "ponds.inp", **options))
        == []
    )


def test_a_map_has_a_true_scale_bar_and_no_other_measure_of_place():
    picture = occupancy_maps(oc.Dynamic().fit(SURVEYS).forecast(), *PLACES.values())
    (bar,) = picture.axes[0].lines
    assert np.ptp(bar.get_xdata()) == 200 and " 200 map units" in words_in(picture)
    assert not any(len(axes.get_xticks()) + len(axes.get_yticks()) for axes in picture.axes[:3])
