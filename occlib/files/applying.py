"""Build surveys from a grid and its layout. Nothing here guesses: what does not fit is an error."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files import axes, cells, covariates, cross_checks, dates, outcomes
from occlib.files.covariates import written
from occlib.files.grid import Grid
from occlib.files.layout import RECORDS, Column, Layout, counted
from occlib.files.options import Options
from occlib.files.places import LEVELS, Piece, Places
from occlib.surveys import Surveys, check_size, histories
from occlib.surveys.container import Origin

FIRST_ROWS = 5


def apply(grid: Grid, layout: Layout, options: Options) -> Surveys:
    cross_checks.check_layout(grid, layout)
    body, whose = _wanted_rows(layout.body(grid), layout, options)
    places = _places(body, layout, whose, options)
    records = _records(body, layout, whose, options)
    y = np.stack([_detections(pieces, places, options) for pieces in records], axis=-1)
    visited = np.logical_or.reduce([~np.isnan(piece.values) for pieces in records for piece in pieces])
    found, aliases = (
        covariates.read(body, layout, role, places, options, visited, whose)
        for role in ("covariate", "alias")
    )
    if layout.dates:
        days = [
            piece._replace(values=np.full(len(body), day))
            for piece, day in zip(records[0], dates.day_of_year(np.array(layout.dates)), strict=True)
        ]
        aliases[covariates.DAY_OF_YEAR] = places.lay(days, 3).values
    counts = [Piece(c, cells.covariate(c, options), (None, None)) for c in _columns(body, layout, "counts")]
    surveys = Surveys(
        y,
        found,
        _suitable(body, layout, places, options),
        _constant(counts, places, 1) if counts else None,
        sites=places.sites,
        seasons=places.seasons,
        visits=places.visits,
        species=layout.species or None,
        aliases=aliases,
        levels=covariates.levels(body, layout),
        n_outcomes=options.coding.n_outcomes,
    )
    totals = cross_checks.check_result(records, surveys, options)
    words = layout.words({name: LEVELS[values.ndim - 1] for name, values in found.items()})
    order = pd.unique(places.site)
    shown = pd.unique(places.site[:FIRST_ROWS])
    origin = Origin(
        [*words, totals], first_rows(grid, layout, body), surveys.sites[shown], surveys.sites[order], layout
    )
    return surveys.replace(notes=options.notes, origin=origin)


def first_rows(grid: Grid, layout: Layout, body: pd.DataFrame) -> pd.DataFrame:
    """The header and the first rows that were used, as text."""
    rows = grid.cells.loc[[*layout.header_rows, *body.index[:FIRST_ROWS]]]
    table = rows.map(lambda cell: "" if pd.isna(cell) else cells.tidy(cell)).rename_axis("row")
    return table.set_axis(grid.head[-1], axis=1) if grid.head else table


def _columns(body: pd.DataFrame, layout: Layout, role: str) -> list[pd.Series]:
    return [written(body, column) for column in layout.having(role)]


def _wanted_rows(body: pd.DataFrame, layout: Layout, options: Options) -> tuple[pd.DataFrame, Array | None]:
    """The rows of the chosen species and, if there are several, which one each row is about."""
    if not layout.having("species"):
        return body, None
    (column,) = _columns(body, layout, "species")
    if (blank := cells.distinct(column)[0] < 0).any():
        raise DataError(f"{cells.where(column, blank)}. Give every row a species, or delete the row.")
    whose = cells.positions(column, layout.species)
    if (others := whose < 0).any():
        names = cells.distinct(column[others])[1]
        options.assume(
            f"{counted(others.sum(), 'row')} of other species ({listing(names, 4)}) were set aside."
        )
        for site in _columns(body, layout, "site"):
            if lost := sorted(set(cells.distinct(site)[1]) - set(cells.distinct(site[~others])[1])):
                options.assume(
                    f"Sites {listing(lost, 5)} have rows only for other species, and were left out. "
                    "If they were searched, add rows of zeros."
                )
    return body[~others], whose[~others] if layout.n_species > 1 else None


def _places(body: pd.DataFrame, layout: Layout, whose: Array | None, options: Options) -> Places:
    site, season, visit = (_columns(body, layout, role) for role in ("site", "season", "visit"))
    at_site, sites = axes.sites(site[0], options) if site else (np.arange(len(body)), range(1, len(body) + 1))
    places = Places(sites, layout.seasons or [1], range(1, layout.visits + 1), at_site)
    if len(season) == 2:
        when = dates.dates(visit[0], options) if visit else None
        places.season, places.seasons = axes.seasons_within_years(season[0], season[1], when, options)
    elif season:
        places.season, places.seasons = axes.seasons(season[0], options)
    elif not layout.seasons:
        places.season = np.zeros(len(body), int)
    group = at_site if places.season is None else at_site * len(places.seasons) + places.season
    apart = group if whose is None else layout.n_species * group + whose
    if visit:
        places.visit, places.visits = axes.visits(visit[0], group, options)
    elif not layout.visits:
        places.visit = pd.Series(apart).groupby(apart).cumcount().to_numpy()
        places.visits = range(1, places.visit.max() + 2)
    elif (repeated := pd.Index(apart).duplicated()).any():
        raise DataError(
            f"{cells.where(site[0], repeated)} for a second time. This table has one row for "
            f"{layout.row_is}. If another column tells the rows apart, name it with season= or visit=; if each row "
            "is a visit, name its column of detections with detected=."
        )
    check_size(*places.shape)
    return places


def _records(body: pd.DataFrame, layout: Layout, whose: Array | None, options: Options) -> list[list[Piece]]:
    """For each species, its cells as outcomes."""
    found: list[list[Piece]] = [[] for _ in range(layout.n_species)]
    for column in layout.having(*RECORDS):
        for place, by_species in _decoded(written(body, column), column, layout, whose, options):
            for number, values in by_species.items():
                found[number].append(Piece(written(body, column), values, place))
    pieces = [piece for own in found for piece in own]
    for piece in pieces:
        if (odd := outcomes.unexplained(piece.values, options)).any():
            highest = max(np.nanmax(other.values, initial=0) for other in pieces)
            raise outcomes.question(cells.where(piece.cells, odd), highest, options)
    return [[p._replace(values=outcomes.as_outcomes(p.values, options)) for p in own] for own in found]


def _decoded(
    text: pd.Series, column: Column, layout: Layout, whose: Array | None, options: Options
) -> list[tuple[Any, dict[int, Array]]]:
    """Each visit that a column holds, with the records of each species."""

    def dealt(values: Array) -> dict[int, Array]:
        if values.ndim == 2:
            return dict(enumerate(values.T))
        if whose is not None:
            return {number: np.where(whose == number, values, np.nan) for number in range(layout.n_species)}
        return {layout.species.index(column.name) if column.name else 0: values}

    if column.role == "history":
        y = histories.parse(text.map(cells.tidy))[0].reshape(len(text), len(layout.history), -1)
        if y.shape[2] < layout.n_species and whose is None:
            y = outcomes.two_species(y[..., 0])
        return [
            (place, dealt(y[:, i] if y.shape[2] > 1 else y[:, i, 0]))
            for i, place in enumerate(layout.history)
        ]
    if column.role == "coded":
        codes, texts = cells.distinct(text)
        values = np.append(cells.as_numbers(texts), np.nan)[codes]
        if (bad := (codes >= 0) & ~np.isin(values, (0, 1, 2, 3))).any():
            raise DataError(
                f"{cells.where(text, bad)}. Code two species as 0 (neither), 1 (A), 2 (B) or 3 (both)."
            )
        return [(column.place, dealt(outcomes.two_species(values)))]
    return [(column.place, dealt(cells.whole_numbers(text)))]


def _detections(pieces: list[Piece], places: Places, options: Options) -> Array:
    laid = places.lay(pieces, 3)
    if laid.clashes.any():
        if options.duplicates != "any":
            remedy = "Correct one, or set duplicates='any' to take a detection in either as a detection."
            raise places.conflict(pieces, laid, remedy)
        kept = "a detection" if options.coding.n_outcomes == 2 else "the higher"
        options.assume(f"Where two records of a visit differ, it was taken as {kept}.")
        values = np.concatenate([piece.values for piece in pieces])
        np.fmax.at(laid.values.reshape(-1), laid.addresses[laid.clashes], values[laid.clashes])
    return laid.values


def _constant(pieces: list[Piece], places: Places, level: int) -> Array:
    laid = places.lay(pieces, level)
    if laid.clashes.any():
        raise places.conflict(pieces, laid, "Make them agree.")
    return laid.values


def _suitable(body: pd.DataFrame, layout: Layout, places: Places, options: Options) -> Array | None:
    pieces = [
        Piece(written(body, column), cells.whole_numbers(written(body, column), most=1), column.place)
        for column in layout.having("suitable")
    ]
    for text in [] if pieces else _columns(body, layout, "history"):
        if ((marked := histories.parse(text.map(cells.tidy))[1]) == 0).any():
            seasons = dict.fromkeys(season for season, _ in layout.history)
            pieces = [
                Piece(text, values, (season, None)) for season, values in zip(seasons, marked.T, strict=True)
            ]
    if not pieces:
        return None
    if places.depth(pieces[0].place) == 1:
        return np.repeat(_constant(pieces, places, 1)[:, None], len(places.seasons), axis=1)
    return _constant(pieces, places, 2)
