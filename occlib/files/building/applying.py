"""Build surveys from a grid and its layout. Nothing here guesses: what does not fit is an error."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files.building import axes, covariates, cross_checks, repeats
from occlib.files.building.places import LEVELS, Piece, Places
from occlib.files.formats.grid import Grid
from occlib.files.layout import RECORDS, Column, Layout, counted
from occlib.files.options import Options
from occlib.files.values import cells, dates, outcomes
from occlib.limits import check_size
from occlib.surveys import Surveys, histories
from occlib.surveys.container import Origin, visits_made

FIRST_ROWS = 5


def apply(grid: Grid, layout: Layout, options: Options) -> Surveys:
    cross_checks.check_layout(grid, layout)
    body, whose = _wanted_rows(layout.body(grid), layout, options)
    places = _places(body, layout, whose, options)
    records = _records(body, layout, whose, options)
    if whose is None:
        y = np.stack([_detections(pieces, places, body, layout, options) for pieces in records], axis=-1)
    else:
        y = _detections(records[0], places.for_each_species(whose, layout.n_species), body, layout, options)
        y = np.moveaxis(y.reshape(layout.n_species, *places.shape), 0, -1)
    visited = np.logical_or.reduce([~np.isnan(piece.values) for pieces in records for piece in pieces])
    found, aliases = (
        covariates.read(body, layout, role, places, options, visited, whose)
        for role in ("covariate", "alias")
    )
    if layout.dates:
        headed = [
            piece._replace(values=np.full(len(body), seconds))
            for piece, seconds in zip(records[0], layout.dates, strict=True)
        ]
        aliases[covariates.DAY_OF_YEAR] = dates.day_of_year(places.lay(headed, 3).values, options)
    surveys = Surveys(
        y,
        found,
        _suitable(body, layout, places, options),
        _counts(body, layout, places, options),
        sites=places.sites,
        seasons=places.seasons,
        visits=places.visits,
        species=layout.species or None,
        aliases=aliases,
        levels=covariates.levels(body, layout),
        n_outcomes=options.coding.n_outcomes,
    )
    totals = cross_checks.check_result(records, surveys, options)
    if options.every_species and whose is not None and not (y == 0).any():
        options.assume(
            "The rows list only what was found, so a species with no row for a visit was taken as not found."
        )
        surveys = surveys.replace(y=np.where(visits_made(surveys)[..., None], np.nan_to_num(y), np.nan))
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
    return [column.written(body) for column in layout.having(role)]


def _wanted_rows(body: pd.DataFrame, layout: Layout, options: Options) -> tuple[pd.DataFrame, Array | None]:
    """The rows of the chosen species and, if there are several, which one each row is about."""
    if (column := layout.key(body, "species")) is None:
        return body, None
    if (blank := cells.distinct(column)[0] < 0).any():
        raise DataError(f"{cells.where(column, blank)}. Give every row a species, or delete the row.")
    whose = cells.positions(column, layout.species)
    if (others := whose < 0).any():
        names = cells.distinct(column[others])[1]
        options.assume(
            f"{counted(others.sum(), 'row')} of other species ({listing(names, 4)}) were set aside."
        )
        site = layout.key(body, "site")
        lost = set() if site is None else set(cells.distinct(site)[1]) - set(cells.distinct(site[~others])[1])
        if lost:
            options.assume(
                f"Sites {listing(sorted(lost), 5)} have rows only for other species, and were left out. "
                "If they were searched, add rows of zeros."
            )
    return body[~others], whose[~others] if layout.n_species > 1 else None


def _places(body: pd.DataFrame, layout: Layout, whose: Array | None, options: Options) -> Places:
    site, visit = (layout.key(body, role) for role in ("site", "visit"))
    at_season, seasons = _seasons(body, layout, visit, options)
    kind = np.zeros(len(body), int) if whose is None else whose
    if at_season is not None:
        kind = kind * len(seasons) + at_season
    at_site, sites = _in_order(body, layout, kind) if site is None else axes.sites(site, options)
    places = Places(sites, seasons, range(1, layout.visits + 1), at_site, at_season)
    apart = kind * len(sites) + at_site
    if visit is not None:
        group = at_site if at_season is None else at_site * len(seasons) + at_season
        made = any(column.part for column in layout.having("season"))  # the file's visits knew of no seasons
        places.visit, places.visits = axes.visits(visit, group, options, at_site if made else None)
    elif (
        site is not None
        and (layout.visits or options.visit)
        and (again := pd.Index(apart).duplicated()).any()
    ):
        rule = (
            f"this table has one row for {layout.row_is}" if layout.visits else "there is no column 'visit'"
        )
        opening = f"{cells.where(site, again)} for a second time in one season, but {rule}."
        raise repeats.question(opening, body, layout, numbering=not layout.visits)
    elif not layout.visits:
        places.visit = pd.Series(apart).groupby(apart).cumcount().to_numpy()
        places.visits = range(1, places.visit.max() + 2)
    check_size(*places.shape, layout.n_species)
    return places


def _seasons(
    body: pd.DataFrame, layout: Layout, visit: pd.Series | None, options: Options
) -> tuple[Array | None, Any]:
    """Each row's season, unless the columns give it, and the seasons' labels."""
    columns = _columns(body, layout, "season")
    if len(columns) > 2:
        raise DataError("season= names more than two columns. Give one, or a year and the season within it.")
    if len(columns) == 2:
        when = None if visit is None else dates.dates(visit, options)
        return axes.seasons_within_years(columns[0], columns[1], when, options)
    if columns:
        return axes.seasons(columns[0], options)
    return (None, layout.seasons) if layout.seasons else (np.zeros(len(body), int), [1])


def _in_order(body: pd.DataFrame, layout: Layout, kind: Array) -> tuple[Array, Any]:
    """With no site column, the rows of each season, visit and species are the same sites in the same order."""
    visit = layout.key(body, "visit")
    rows = pd.Series(kind).groupby([kind] if visit is None else [kind, repeats.codes({0: visit})[0]])
    sizes = rows.transform("size").to_numpy()
    if (short := sizes < sizes.max()).any():
        raise DataError(
            f"There is no site column, so rows are matched by their order. But the {sizes[short][0]} rows from row "
            f"{body.index[short][0]} cannot be the {sizes.max()} sites. Add rows of missing visits, or a column 'site'."
        )
    return rows.cumcount().to_numpy(), range(1, sizes.max() + 1)


def _records(body: pd.DataFrame, layout: Layout, whose: Array | None, options: Options) -> list[list[Piece]]:
    """For each species, its cells as outcomes. Species that have rows of their own share one list."""
    found: list[list[Piece]] = [[] for _ in range(layout.n_species if whose is None else 1)]
    for column in layout.having(*RECORDS):
        written = column.written(body)
        for place, by_species in _decoded(written, column, layout, whose, options):
            for number, values in by_species.items():
                found[number].append(Piece(written, values, place))
    pieces = [piece for own in found for piece in own]
    for piece in pieces:
        if (odd := outcomes.unexplained(piece.values, options)).any():
            values = np.column_stack([other.values for other in pieces])
            alone = len(pieces) > 1 and outcomes.unexplained(values, options).any(axis=0).sum() == 1
            names = piece.cells.name if alone and not layout.having("site") and odd.sum() > 1 else None
            raise outcomes.question(cells.where(piece.cells, odd), values, options, names)
    return [[p._replace(values=outcomes.as_outcomes(p.values, options)) for p in own] for own in found]


def _decoded(
    text: pd.Series, column: Column, layout: Layout, whose: Array | None, options: Options
) -> list[tuple[Any, dict[int, Array]]]:
    """Each visit that a column holds, with the records of each species."""

    def dealt(values: Array) -> dict[int, Array]:
        if values.ndim == 2:
            return dict(enumerate(values.T))
        if whose is not None:
            return {0: values}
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


def _detections(
    pieces: list[Piece], places: Places, body: pd.DataFrame, layout: Layout, options: Options
) -> Array:
    laid = places.lay(pieces, 3)
    if laid.clashes.any():
        if options.duplicates != "any":
            raise repeats.question(places.clash(pieces, laid), body, layout)
        kept = "a detection" if options.coding.n_outcomes == 2 else "the higher"
        options.assume(f"Where two records of a visit differ, it was taken as {kept}.")
        values = np.concatenate([piece.values for piece in pieces])
        np.fmax.at(laid.values.reshape(-1), laid.addresses[laid.clashes], values[laid.clashes])
    return laid.values


def _constant(pieces: list[Piece], places: Places, level: int) -> Array:
    laid = places.lay(pieces, level)
    if laid.clashes.any():
        raise DataError(f"{places.clash(pieces, laid)} Make them agree.")
    return laid.values


def _counts(body: pd.DataFrame, layout: Layout, places: Places, options: Options) -> Array | None:
    for column in _columns(body, layout, "counts"):
        what = "the number of sites that the row stands for"
        counts = _constant([Piece(column, cells.amounts(column, options, what), (None, None))], places, 1)
        if (blank := np.isnan(counts[places.site])).any():
            raise DataError(f"{cells.where(column, blank)}. Give {what}.")
        return counts
    return None


def _suitable(body: pd.DataFrame, layout: Layout, places: Places, options: Options) -> Array | None:
    pieces = [
        Piece(column.written(body), cells.whole_numbers(column.written(body), most=1), column.place)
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
