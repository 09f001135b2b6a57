"""One entry point for every kind of survey file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import DataError, listing
from occlib.files import blocks, mark, presence, wide
from occlib.files.grid import decode, naming, read_bytes
from occlib.files.headers import read_table
from occlib.files.layout import numbered_columns
from occlib.surveys import Surveys, cells
from occlib.surveys.long import PAIR, free_name, from_long
from occlib.surveys.options import Options

PROGRAMS = {".pao": presence.read, ".inp": mark.read}


def read_surveys(path: str | Path, **options: Any) -> Surveys:
    """Read a long or wide table (CSV, TSV, .xlsx, .xls), a PRESENCE .pao or a MARK .inp file.

    The options are listed in docs/files.md. What had to be assumed is in the result's `notes`.
    """
    path, chosen = Path(path), Options.of(**options)
    with naming(path):
        if reader := PROGRAMS.get(path.suffix.lower()):
            surveys = reader(decode(read_bytes(path), chosen), chosen)
        else:
            table = read_table(path, chosen, chosen.sheet)
            surveys = (from_long if _is_long(table, chosen) else wide.from_wide)(table, chosen)
    if chosen.covariates is None:
        return surveys
    if isinstance(chosen.covariates, pd.DataFrame):
        return _joined(surveys, chosen.covariates, chosen)
    in_workbook = path.suffix.lower() in (".xlsx", ".xls") and not Path(str(chosen.covariates)).is_file()
    source = path if in_workbook else Path(str(chosen.covariates))
    second = Options.of(**options)  # the first file's decimal mark says nothing about this one's
    with naming(source):
        return _joined(
            surveys, read_table(source, second, chosen.covariates if in_workbook else None), second
        )


def _is_long(table: pd.DataFrame, options: Options) -> bool:
    columns = list(table.columns)
    if cells.find_column(columns, "history", "history"):
        return False
    if max(map(len, numbered_columns(columns).values()), default=0) < 2:
        return True
    keys = [cells.find_column(columns, name, "detected") for name in options.named or ["detected", *PAIR]]
    axes = [
        cells.find_column(columns, options.season, "season"),
        cells.find_column(columns, options.visit, "visit"),
    ]
    return all(axes) or (any(keys) and any(axes))


def _joined(surveys: Surveys, table: pd.DataFrame, options: Options) -> Surveys:
    """Add the covariates of a second table, keyed by site and perhaps by season and visit."""
    keys = [cells.require_column(table.columns, options.site, "site")]
    for role in ("season", "visit"):
        if (found := cells.find_column(table.columns, getattr(options, role), role)) is None:
            break
        keys.append(found)
    places = []
    for key, axis in zip(keys, (surveys.sites, surveys.seasons, surveys.visits), strict=False):
        position = {cells.fold(label): i for i, label in enumerate(axis)}
        codes, texts = cells.distinct(table[key])
        places.append(np.array([position.get(text.casefold(), -1) for text in texts] + [-1])[codes])
    matched = (np.array(places) >= 0).all(axis=0)
    if not matched.any():
        raise DataError(
            f"No row matches the surveys, whose sites are {listing(surveys.sites, 3)}. Use the same names."
        )
    if not matched.all():
        options.assume(
            f"Covariate rows {listing(table.index[~matched])} match nothing in the surveys and were not used."
        )
    if (repeated := pd.MultiIndex.from_arrays(places).duplicated() & matched).any():
        raise DataError(
            f"{cells.where(table[keys[0]], repeated)} again. Keep one row for each {' and '.join(keys)}."
        )
    added = {}
    for name in table.columns.drop(keys):
        if name in surveys.covariates:
            raise DataError(f"Both tables have a column {name!r}. Rename or remove one.")
        values = cells.covariate(table[name], options)
        laid = np.full(surveys.y.shape[: len(keys)], None if values.dtype == object else np.nan, values.dtype)
        laid[tuple(place[matched] for place in places)] = values[matched]
        added[free_name(str(name), options)] = blocks.coarsest(laid)
    return surveys.replace(covariates=surveys.covariates | added, notes=surveys.notes + options.notes)
