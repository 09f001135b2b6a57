"""Seasons made from dates, and sites split at a managed event."""

import pandas as pd
import pytest

import occlib as oc


def test_seasons_are_grouped_as_in_the_paper():
    dates = ["2010-06-01", "2010-09-30", "2010-10-02", "2010-12-20", "2011-01-05", "2011-07-01", "2012-07-01"]
    grouped = oc.group_seasons(pd.DataFrame({"site": "a", "date": dates[::-1]}))
    assert grouped["season"].tolist()[::-1] == [1, 1, 2, 2, 3, 4, 5]
    assert grouped["visit"].tolist()[::-1] == [1, 2, 1, 2, 1, 1, 1]


def test_a_managed_release_is_no_colonisation():
    rows = pd.DataFrame(
        {"site": ["a"] * 4 + ["b"] * 4, "season": [1, 2, 3, 4] * 2, "detected": [0, 0, 1, 1, 0, 0, 0, 1]}
    )
    split = oc.Surveys.from_long(oc.split_sites(rows, [("a", 3)]))
    assert dict(zip(split.sites, split.histories(), strict=True)) == {
        "a": "0 0 . .",
        "a (2)": ". . 1 1",
        "b": "0 0 0 1",
    }
    with pytest.raises(ValueError, match="'c' has no rows"):
        oc.split_sites(rows, [("c", 3)])


def test_an_event_is_dated_as_its_column_is():
    rows = pd.DataFrame({"site": "a", "day": ["15/03/2020", "20/04/2020", "25/05/2020"]})
    for third_of_april in ("03/04/2020", "2020-04-03", "2020-04", pd.Timestamp(2020, 4, 3)):
        assert oc.split_sites(rows, [("a", third_of_april)], when="day")["site"].tolist() == [
            "a",
            "a (2)",
            "a (2)",
        ]
