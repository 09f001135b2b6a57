from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import occlib as oc
from tests.support import field_data

STATIONS = pd.DataFrame(
    {
        "Station": ["B", "A"],
        "utm_x": [526000, 523000],
        "Setup_date": ["02/04/2009", "03/04/2009"],
        "Retrieval_date": ["29/04/2009", "10/04/2009"],
        "Problem1_from": ["08/04/2009", None],
        "Problem1_to": ["15/04/2009", None],
        "Problem2_from": ["29/04/2009", None],
        "Problem2_to": ["29/04/2009", None],
    }
)
SEEN = pd.DataFrame(
    [
        ("B", "fox", "2009-04-02 05:00:00"),
        ("B", "hare", "2009-04-16 00:00:00"),
        ("A", "fox", "2009-04-10 23:59:00"),
    ],
    columns=["Station", "Species", "DateTimeOriginal"],
)


def test_camtrapr_tables_with_their_problem_periods():
    surveys = oc.read_records(SEEN, STATIONS, species="fox")
    assert list(surveys.sites) == ["B", "A"] and surveys.histories() == ["1.00", "01.."]
    np.testing.assert_array_equal(
        surveys.covariates["effort"][:, 0], [[6, np.nan, 7, 6], [7, 1, np.nan, np.nan]]
    )
    assert list(surveys.covariates) == ["effort", "utm_x"]
    pair = oc.read_records(SEEN, STATIONS, species=("Hare", "fox"), occasion=14)
    assert pair.species == ("hare", "fox") and pair.histories() == ["0110", "01.."]


@pytest.mark.parametrize(
    "stray",
    [
        ("B", "2009-04-15 23:00"),
        ("B", "2009-04-01 23:59"),
        ("A", "2009-04-11 00:00"),
        ("C", "2009-04-05 12:00"),
    ],
)
def test_a_record_outside_any_deployment_is_reported_and_not_used(stray):
    records = pd.concat([SEEN, pd.DataFrame([(stray[0], "hare", stray[1])], [7], SEEN.columns)])
    surveys = oc.read_records(records, STATIONS, species="hare")
    assert surveys.histories() == ["0.10", "00.."]
    (note,) = [note for note in surveys.notes if "outside any deployment" in note]
    assert "1 record" in note and f"rows '7', at '{stray[0]}'" in note


@settings(max_examples=30)
@given(st.integers(0, 9999), st.integers(1, 5), st.integers(-11, 12))
def test_camtrap_dp_matches_a_count_by_the_hour(seed, occasion, offset):
    """Deployments are in local time, and may overlap. Observations are in UTC, and on the half hour."""
    rng, zero = np.random.default_rng(seed), datetime(2021, 3, 1, tzinfo=timezone(timedelta(hours=offset)))
    starts = rng.integers(0, 400, 5)
    spans = list(zip("xxyyz", starts, starts + rng.integers(1, 300, 5), strict=True))
    deployments = pd.DataFrame(
        [
            (f"d{i}", site, *((zero + timedelta(hours=int(h))).isoformat() for h in hours))
            for i, (site, *hours) in enumerate(spans)
        ],
        columns=["deploymentID", "locationID", "deploymentStart", "deploymentEnd"],
    )
    sightings = [(i, int(rng.integers(spans[i][1] - 20, spans[i][2] + 20))) for i in rng.integers(5, size=12)]
    stamps = [(zero + timedelta(hours=hour + 0.5)).astimezone(timezone(timedelta())) for _, hour in sightings]
    observations = pd.DataFrame({"deploymentID": [f"d{i}" for i, _ in sightings], "scientificName": "Vulpes"})
    observations["eventStart"] = [stamp.strftime("%Y-%m-%dT%H:%M:%SZ") for stamp in stamps]

    surveys = oc.read_records(observations, deployments, occasion=occasion)
    for row, site in enumerate("xyz"):
        hours = {hour for own, start, end in spans if own == site for hour in range(start, end)}
        seen = {hour for i, hour in sightings if spans[i][0] == site and spans[i][1] <= hour < spans[i][2]}
        for visit in range(surveys.n_visits + 1):
            opens = min(hours) // 24 * 24 + 24 * occasion * visit
            window = set(range(opens, opens + 24 * occasion))
            expected = (len(window & hours) / 24, bool(window & seen)) if window & hours else (np.nan, np.nan)
            padded = [
                np.append(values[row, 0], np.nan) for values in (surveys.covariates["effort"], surveys.y)
            ]
            np.testing.assert_allclose([values[visit] for values in padded], expected)


def test_a_recorders_table_with_confidences(tmp_path):
    (tmp_path / "calls.csv").write_text(
        "Recorder;Date;Time;Scientific name;Common name;Confidence;File\n"
        "r1;2021-05-01;5:30 AM;Crex crex;Corncrake;0,9;a\nr1;2021-05-02;04:00;Crex crex;Corncrake;0,4;b\n"
        "r1;2021-05-03;04:00;Crex crex;Corncrake;;c\nr1;2021-05-04;04:00;Crex crex;Corncrake;0,8;d\n"
    )
    nights = pd.DataFrame({"recorder": "r1", "date": [f"2021-05-0{day}" for day in (1, 2, 3, 4, 6)]})

    def history(**options):
        return oc.read_records(
            tmp_path / "calls.csv", nights, species="corncrake", occasion=1, **options
        ).histories()

    assert history() == ["1111.0"] and history(min_confidence=0.8) == ["1011.0"]


def test_seasons_from_a_column_from_years_or_from_periods():
    effort = pd.DataFrame(
        {"site": "A", "start": ["2020-05-03", "2021-05-10", "2023-05-01"], "bait": ["fish", "egg", "egg"]}
    ).assign(end=["2020-05-16", "2021-05-23", "2023-05-07"])
    seen = pd.DataFrame({"site": "A", "species": "fox", "time": ["2020-05-10 01:00", "2021-05-16 23:00"]})
    with pytest.raises(oc.AmbiguityError, match="'A'.*seasons='year'.*seasons=1"):
        oc.read_records(seen, effort)
    periods = {year: (f"{year}-05-01", f"{year}-05-31") for year in (2020, 2021, 2023)}
    for surveys in (
        oc.read_records(seen, effort.assign(session=[2020, 2021, 2023])),
        oc.read_records(seen, effort.assign(round=[2020, 2021, 2023]), season="round"),
        oc.read_records(seen, effort, seasons="year"),
        oc.read_records(seen, effort, seasons=periods),
    ):
        assert surveys.histories() == ["01 10 .. 0."] and list(surveys.seasons) == [2020, 2021, 2022, 2023]
        assert surveys.covariates["bait"].tolist() == [["fish", "egg", None, "egg"]]
    cut = oc.read_records(seen, effort, seasons={"late": ("2020-05-09", "2020-05-12")})
    assert cut.histories() == ["1"] and cut.covariates["effort"].item() == 4


@pytest.mark.parametrize(
    ("records", "effort", "options", "message"),
    [
        (SEEN, STATIONS, {"species": "foxx"}, "records: No row is of 'foxx'. Did you mean 'fox'"),
        (SEEN, STATIONS, {"species": None}, "Which species.*'fox', 'hare'"),
        (SEEN, STATIONS, {"min_confidence": 0.5}, "no column for the confidence"),
        (SEEN, STATIONS, {"occasion": 0}, "occasion is 0"),
        (SEEN, STATIONS, {"seasons": 3}, "first and last day"),
        (SEEN.assign(Station="Z"), STATIONS, {}, "'Z'.*same names"),
        (SEEN.assign(DateTimeOriginal="dawn"), STATIONS, {}, "Row 0, column 'DateTimeOriginal' holds 'dawn'"),
        (SEEN, STATIONS.drop(columns="Retrieval_date"), {}, "effort: .*Name it with end="),
        (SEEN, STATIONS.assign(Retrieval_date="25/03/2009"), {}, "Row 0.*before its start"),
        (SEEN, STATIONS.assign(Problem1_to=None), {}, "Row 0, column 'Problem1_to' holds nothing"),
        (SEEN, [1, 2], {}, "effort is of type list"),
    ],
)
def test_bad_records_get_a_clear_error(records, effort, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.read_records(records, effort, **{"species": "fox"} | options)


def test_records_under_a_slightly_different_name_are_noted():
    records = SEEN.assign(Species=["Vulpes vulpes", "Vulpes velox", "Vulpes vulpess"])
    assert (
        "Rows of 'Vulpes vulpess' were not" in oc.read_records(records, STATIONS, "Vulpes vulpes").notes[-1]
    )


def test_the_mallards():
    files = (field_data(f"camtrap_dp/{name}.csv") for name in ("observations", "deployments"))
    surveys = oc.read_records(*files, species="Anas platyrhynchos")
    assert [history.rstrip(".") for history in surveys.histories()] == ["11010", "10", "00", "0000"]
