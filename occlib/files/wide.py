"""Tables with a row a site: a column for each visit, or one column of histories."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files import blocks
from occlib.surveys import Surveys, axes, cells, check_size, histories
from occlib.surveys.long import free_name
from occlib.surveys.options import Options

_NUMBERED = re.compile(r"(\D*?)[\s_.\-]*([0-9]{1,9})(?:[\s_.\-:/]*[^\W\d_]*[\s_.\-]*(?<!\d)([0-9]{1,9}))?")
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
Series = dict[tuple[int, ...], str]  # the numbers in a header -> the header


def numbered_columns(columns: Any) -> dict[str, Series]:
    """Group headers such as "y1997_1" and "y1997_2" by their stem, in the order of the file."""
    stems: dict[str, Series] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for position, column in enumerate(columns):
        if axes.is_date(column):
            stems[""][(position,)] = column
        elif match := _NUMBERED.fullmatch(column):
            stem = spelling.setdefault(cells.squash(match[1]), match[1])
            key = tuple(int(number) for number in match.groups()[1:] if number)
            if stems[stem].setdefault(key, column) != column:
                raise DataError(
                    f"Columns {stems[stem][key]!r} and {column!r} name the same visit. Rename one."
                )
    return stems


def from_wide(table: pd.DataFrame, options: Options) -> Surveys:
    rest = list(table.columns)
    table, sites = _sorted_by_site(table, rest, options)
    stems = numbered_columns(rest)
    suitable: Any = None
    history = cells.find_column(rest, "history", "history") or cells.find_column(
        rest, (options.named or [None])[0]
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
        y = (
            blocks.two_species(parts[0])
            if coded
            else parts[0]
            if len(parts) == 1
            else np.stack(parts, axis=-1)
        )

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
        and not _NUMBERED.fullmatch(rest[0])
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


class Layout:
    """The season and visit that the numbers in each header stand for."""

    def __init__(self, places: dict[tuple[int, ...], tuple[int, int]], seasons: Any, visits: int) -> None:
        self.places, self.seasons, self.visits = places, seasons, visits
        self.season_places = {(s,): i for i, s in enumerate(seasons) if isinstance(s, int | np.integer)}

    @classmethod
    def of(cls, series: Series, options: Options) -> "Layout":
        keys, seasons = list(series), options.seasons
        if len({len(key) for key in keys}) > 1:
            raise DataError(f"The headers {listing(series.values(), 30)} are numbered in two ways. Use one.")
        if len(keys[0]) == 2:
            numbers, visits = (np.unique(values) for values in zip(*keys, strict=True))
            if (
                numbers.max() < 100
                and numbers.max() - numbers.min() > 50
                and numbers.max() - numbers.min() >= len(numbers)
            ):
                raise DataError(
                    f"The years in {listing(series.values())} may cross a century. Write four digits."
                )
            header = {key[0]: name for key, name in series.items()}
            places, grid = axes.evenly_spaced(
                numbers, options, lambda i: f"There is a column {header[numbers[i]]!r}"
            )
            if seasons is not None and len(grid) != (seasons if isinstance(seasons, int) else len(seasons)):
                raise DataError(f"seasons={seasons}, but the headers give {len(grid)} seasons. Leave it out.")
            at = {k: (places[numbers.searchsorted(k[0])], int(visits.searchsorted(k[1]))) for k in keys}
            return cls(at, grid, len(visits))
        if sorted(key[0] for key in keys) == list(range(1, len(keys) + 1)):
            keys.sort()
        prefixes = pd.Series([key[0] // 10 for key in keys])  # det991 is visit 1 of season 99
        runs = list(prefixes.groupby((prefixes != prefixes.shift()).cumsum()).size())
        if len(runs) == seasons and [key[0] % 10 for key in keys] == [
            v + 1 for run in runs for v in range(run)
        ]:
            seasons = runs
        lengths, labels = blocks.season_lengths(
            seasons, len(keys), f"the columns {listing(series.values(), 4)}"
        )
        spots = [(season, visit) for season, length in enumerate(lengths) for visit in range(length)]
        return cls(
            dict(zip(keys, spots, strict=True)), labels or list(range(1, len(lengths) + 1)), max(lengths)
        )

    def _by_visit(self, series: Series) -> bool:
        return series.keys() <= self.places.keys() and (
            len(next(iter(series))) == 2 or len(series) == len(self.places)
        )

    def fits(self, series: Series) -> bool:
        """Whether these columns are one covariate, given by visit or by season."""
        return self._by_visit(series) or (series.keys() <= self.season_places.keys() and len(series) > 1)

    def lay(self, table: pd.DataFrame, series: Series, read: Any, options: Options | None = None) -> Array:
        """Gather the columns with `read`, or else as one covariate."""
        check_size(len(table), len(self.seasons), self.visits)
        if read is None and options:
            stacked = pd.concat([table[name] for name in series.values()]).rename(next(iter(series.values())))
            columns = cells.covariate(stacked, options).reshape(len(series), -1)
        else:
            columns = np.array([read(table[name]) for name in series.values()])
        by_visit = series.keys() <= self.places.keys() if options is None else self._by_visit(series)
        shape = (len(table), len(self.seasons), *[self.visits] * by_visit)
        laid = np.full(shape, None if columns.dtype == object else np.nan, columns.dtype)
        for key, values in zip(series, columns, strict=True):
            laid[:, *(self.places[key] if by_visit else [self.season_places[key]])] = values
        return laid
