"""Tables with a row a site: a column for each visit, or one column of histories."""

import re
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files import blocks
from occlib.files.layout import NUMBERED, Layout, Series, numbered_columns
from occlib.surveys import Surveys, axes, cells, histories
from occlib.surveys.long import free_name
from occlib.surveys.options import Options

DETECTION_STEMS = (
    "y",
    "det",
    "detected",
    "detection",
    "",
    "obs",
    "visit",
    "survey",
    "v",
    "s",
    "season",
    "year",
)


def from_wide(table: pd.DataFrame, options: Options) -> Surveys:
    rest = list(table.columns)
    table, sites = _sorted_by_site(table, rest, options)
    stems = numbered_columns(rest)
    suitable: Any = None
    history = cells.find_column(rest, "history", "history") or cells.find_column(
        rest, next(iter(options.named), None)
    )
    if history:
        y, suitable, seasons = _from_histories(table[history], options)
        rest.remove(history)
        layout = Layout({}, seasons or list(range(1, y.shape[1] + 1)), y.shape[2])
    else:
        chosen = [stems.pop(stem) for stem in _detection_stems(table, stems, options)]
        layout = Layout.of(chosen[0], options)
        coded = options.n_species == 2 and len(chosen) == 1
        parts = []
        for series in chosen:
            if not series.keys() <= layout.places.keys():
                raise DataError(
                    f"The columns {listing(series.values())} do not match the first species'. Rename them."
                )
            parts.append(
                layout.lay(table, series, lambda c: _codes(c) if coded else cells.binary(c, options))
            )
            rest = [column for column in rest if column not in series.values()]
        y = np.stack(parts, axis=-1) if len(parts) > 1 else parts[0]
        y = blocks.two_species(y) if coded else y

    covariates = {}
    habitat = cells.squash(options.suitable or "suitable")
    for stem, series in stems.items():
        if stem and layout.fits(series):
            read = (lambda c: cells.binary(c, options, False)) if cells.squash(stem) == habitat else None
            covariates[stem] = blocks.coarsest(layout.lay(table, series, read, options))
            rest = [column for column in rest if column not in series.values()]
    counts = cells.require_column(rest, options.counts, "counts") if options.counts else None
    if (
        counts is None
        and (history or sites is None)
        and (counts := cells.find_column(rest, "counts", "counts"))
    ):
        options.assume(f"Column {counts!r} was taken as the number of sites with each history.")
    covariates |= {column: cells.covariate(table[column], options) for column in rest}
    weights = covariates.pop(counts) if counts else None
    if name := cells.find_column(covariates, habitat):
        suitable = covariates.pop(name)
        suitable = np.repeat(suitable[:, None], y.shape[1], axis=1) if suitable.ndim == 1 else suitable
    elif options.suitable:
        raise DataError(
            f"There are no columns such as '{options.suitable}_{layout.seasons[0]}'. Check suitable=."
        )
    return Surveys(
        y,
        {free_name(name, options): values for name, values in covariates.items()},
        suitable,
        weights,
        sites=sites,
        seasons=layout.seasons,
        species=options.named if len(options.named) == y.ndim - 2 else None,
        notes=options.notes,
    )


def _sorted_by_site(table: pd.DataFrame, rest: list[str], options: Options) -> tuple[pd.DataFrame, Any]:
    lookup = cells.find_column if options.site == "site" else cells.require_column
    site = lookup(rest, options.site, "site")
    if (
        site is None
        and not NUMBERED.fullmatch(rest[0])
        and len(cells.distinct(table[rest[0]])[1]) == len(table)
    ):
        keys = (cells.find_column(rest, role, role) for role in ("history", "counts"))
        site = rest[0] if rest[0] not in keys and not axes.is_date(rest[0]) else None
        if site and not any(re.search("[.,]", text) for text in cells.distinct(table[site])[1]):
            options.assume(f"The first column, {site!r}, was taken as site.")
        else:
            site = None
    if site is None:
        options.assume("There is no site column, so sites were numbered in the order of the rows.")
        return table, None
    rest.remove(site)
    codes, names = axes.sites(table[site], options)
    if (repeated := pd.Index(codes).duplicated()).any():
        raise DataError(
            f"{cells.where(table[site], repeated)} for a second time. A wide table has one row a site; "
            "if this is a long one, name its column of detections with detected=."
        )
    return table.iloc[np.argsort(codes)], names


def _from_histories(column: pd.Series, options: Options) -> tuple[Array, Array | None, Any]:
    texts = column.map(cells.tidy)
    y, suitable = histories.parse(texts)
    bracketed, labels = (suitable == 0).any(), None
    width = texts.str.len()
    if y.shape[1] == 1 and (short := (width != width.max()).to_numpy()).any() and not bracketed:
        raise DataError(
            f"{cells.where(column, short)}, which is shorter than other histories. A spreadsheet may have "
            "dropped its leading zeros: store histories as text, with dots for missed visits."
        )
    if options.n_species == 2:
        if y.shape[2] % 2:
            raise DataError(
                f"Two species need two digits a visit in column {column.name!r}. Check n_species=."
            )
        y = y.reshape(*y.shape[:2], -1, 2)
    if y.shape[1] == 1 and not bracketed:
        lengths, labels = blocks.season_lengths(
            options.seasons, y.shape[2], f"the digits of column {column.name!r}"
        )
        y = blocks.into_seasons(y[:, 0], lengths)
    return y, suitable if bracketed else None, labels


def _codes(column: pd.Series) -> Array:
    codes, texts = cells.distinct(column)
    values = np.append(cells.as_numbers(texts), np.nan)[codes]
    if (bad := (codes >= 0) & ~np.isin(values, (0, 1, 2, 3))).any():
        raise DataError(
            f"{cells.where(column, bad)}. Code two species as 0 (neither), 1 (A), 2 (B) or 3 (both)."
        )
    return values


def _detection_stems(table: pd.DataFrame, stems: dict[str, Series], options: Options) -> list[str]:
    if options.named:
        return [cells.require_column(stems, name, "detected") for name in options.named]
    longest = max(map(len, stems.values()), default=0)
    full = [stem for stem, series in stems.items() if len(series) > longest / 2]
    for usual in DETECTION_STEMS:
        if (stem := cells.find_column(full, usual)) is not None:
            return [stem]
    words = {"0", "1", *cells.YES_NO}
    binary = [
        stem
        for stem in full
        if cells.squash(stem) != cells.squash(options.suitable or "suitable")
        and all(set(map(str.casefold, cells.distinct(table[c])[1])) <= words for c in stems[stem].values())
    ]
    if len(binary or full) != 1 or longest < 2:
        raise DataError(
            f"Which columns hold the detections? Name the column, or the stem of numbered ones, with detected=. "
            f"The choices are {listing(binary or full if longest > 1 else table.columns, 30)}."
        )
    options.assume(f"The columns that start with {(binary or full)[0]!r} were taken as the detections.")
    return binary or full
