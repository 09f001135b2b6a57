"""Where timed records and their effort lack several columns that the reader needs, ask for them all at once."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from occlib.errors import listing, which
from occlib.files.cameras.effort import one_row_per_day
from occlib.files.cameras.usual_names import NAMES, every, find
from occlib.files.values import cells

Named = tuple[pd.DataFrame, Mapping[str, Any]]  # a table, and the options that name its columns
MEANINGS = {
    "site": "the site",
    "start": "the start",
    "end": "the end",
    "time": "the time",
    "species_column": "the species",
}


def _lacking_in_effort(table: pd.DataFrame, named: Mapping[str, Any]) -> list[str]:
    if table.empty or one_row_per_day(table, None) is not table:  # a calendar's columns are its days
        return []
    has = {
        "site": named["site"] is not None or find(table, "site") or find(table, "deployment"),
        "start": named["start"] or find(table, "start") or find(table, "day"),
        "end": named["end"] or find(table, "end") or (find(table, "day") and not find(table, "start")),
    }
    return [option for option, found in has.items() if not found]


def _lacking_in_records(table: pd.DataFrame, named: Mapping[str, Any], species_wanted: bool) -> list[str]:
    usual = {name for role in NAMES for name in every(list(table), role)}
    unknown = [name for name in table if name not in usual and not cells.find_column(named.values(), name)]
    has = {
        "site": named["site"] is not None
        or any(find(table, role) for role in ("site", "deployment", "file")),
        "time": named["time"] or find(table, "time") or find(table, "file"),
        "species_column": named["species_column"] is not None
        or find(table, "species")
        or not (species_wanted and unknown),
    }
    return [] if table.empty else [option for option, found in has.items() if not found]


def ask_for_all(tables: Mapping[str, Named], titles: Mapping[str, str], species_wanted: bool) -> None:
    """A single missing column is left to the step that needs it. A menu gets the choices for the first of several."""
    lacking = {"effort": _lacking_in_effort(*tables["effort"])} if "effort" in tables else {}
    lacking["records"] = _lacking_in_records(*tables["records"], species_wanted)
    lacking = {kind: options for kind, options in lacking.items() if options}
    if len(set().union(*lacking.values())) < 2:
        return
    sentences = [
        f"{titles[kind]} has no column with a usual name for {' or '.join(MEANINGS[name] for name in options)}. "
        f"Name them with {', '.join(f'{name}=' for name in options)}, from {listing(tables[kind][0], 30)}."
        for kind, options in lacking.items()
    ]
    kind, (first, *_) = next(iter(lacking.items()))
    question = which(f"{titles[kind]}: There is no column for {MEANINGS[first]}.", first, tables[kind][0])
    question.args = (" ".join(sentences),)
    raise question
