"""The tutorial gives the outputs that it shows."""

import doctest
import re

import numpy as np
import pandas as pd
import pytest

import occlib as oc
from tests.support import ROOT

NUMBER = re.compile(r"-?\d+\.\d+")
ONE_PLOT = 1 / 37


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, flags):
        if not re.match(r"\s+estimate\s+lower\s+upper\n", want):
            return super().check_output(want, got, flags)
        # A trend is simulated, and another processor can move a limit by one plot, plus the rounding.
        shown, found = (np.array(NUMBER.findall(text), float) for text in (want, got))
        same_words = NUMBER.sub("", want).split() == NUMBER.sub("", got).split()
        return same_words and np.allclose(shown, found, rtol=0, atol=ONE_PLOT + 0.01)


@pytest.mark.skipif(not oc.datasets.at_hand("finnmark"), reason="the field data need `occlib fetch`")
def test_the_tutorial_runs_from_the_file_to_the_table_and_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```pycon\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.S)
    steps = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, "tutorial", None, 0)
    failed, attempted = doctest.DocTestRunner(Checker(), optionflags=doctest.NORMALIZE_WHITESPACE).run(steps)
    assert attempted > 20 and not failed
    assert pd.read_csv("table_1.csv")["Weight"].sum() == pytest.approx(1, abs=0.02)
    assert (tmp_path / "figure_1.pdf").read_bytes().startswith(b"%PDF")
