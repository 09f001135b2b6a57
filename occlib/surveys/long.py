"""Build surveys from a table with a row a visit."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.surveys import axes, cells
from occlib.surveys.container import RESERVED, Surveys, check_size
from occlib.surveys.options import Options

WEIGHT = "site_weight"
PAIR = ("detected_A", "detected_B")


def from_long(frame: pd.DataFrame, options: Options) -> Surveys:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise DataError("The table has no rows. Give a table with a row for each visit.")
    if not frame.columns.is_unique:
        raise DataError(
            f"Two columns are named {listing(frame.columns[frame.columns.duplicated()])}. Rename one."
        )
    rest = list(frame.columns)

    def claim(name: str | None, role: str, required: bool) -> Any:
        found = cells.require_column(rest, name, role) if required else cells.find_column(rest, name, role)
        if found is None:
            return None
        rest.remove(found)
        if cells.squash(found) != cells.squash(name):
            options.assume(f"Column {found!r} was taken as {role}.")
        return frame[found]

    paired = options.n_species == 2 or all(cells.find_column(rest, name) for name in PAIR)
    names = options.named or (PAIR if paired else ["detected"])
    if options.n_species == 2 and len(names) != 2:
        raise DataError(
            "For two species, name both columns, the dominant one first: detected=('cat', 'rabbit')."
        )
    detections = [claim(name, "detected", True) for name in names]
    site = claim(options.site, "site", True)
    season = claim(options.season, "season", options.season not in (None, "season"))
    visit = claim(options.visit, "visit", options.visit not in (None, "visit"))
    suitable = claim(options.suitable or "suitable", "suitable", options.suitable is not None)
    weight = claim(options.counts or WEIGHT, "counts", options.counts is not None)

    grid = Grid(site, season, visit, options)
    records = [cells.binary(column, options) for column in detections]
    y = np.stack([grid.detections(*pair) for pair in zip(detections, records, strict=True)], axis=-1)
    visited = ~np.isnan(np.fmax.reduce(records))
    covariates = {}
    for name in rest:
        values = cells.covariate(frame[name], options)
        if name == "species" and len(set(values[pd.notna(values)])) > 1:
            raise DataError(
                "Column 'species' names several species. Keep the rows of one, "
                "or give each its own column of detections and name it with detected=."
            )
        covariates[free_name(str(name), options)] = grid.coarsest(frame[name], values, visited)
    return Surveys(
        y if len(records) == 2 else y[..., 0],
        covariates,
        None if suitable is None else grid.constant(suitable, cells.binary(suitable, options, False), 2),
        None if weight is None else grid.constant(weight, cells.covariate(weight, options), 1),
        sites=grid.sites,
        seasons=grid.seasons,
        visits=grid.visits,
        species=options.named or None,
        notes=options.notes,
    )


def free_name(name: str, options: Options) -> str:
    """A covariate may not take the name of a built-in factor."""
    if name in RESERVED:
        options.assume(f"Column {name!r} is called '{name}_' in formulas, where {name!r} is built in.")
    return name + "_" * (name in RESERVED)


class Grid:
    """Where each row lies among sites, seasons and visits."""

    def __init__(
        self, site: pd.Series, season: pd.Series | None, visit: pd.Series | None, options: Options
    ) -> None:
        self.options = options
        at_site, self.sites = axes.sites(site, options)
        if season is None:
            when = None if visit is None else axes.dates(visit, options)
            if when is not None and (when.max() - when.min()).days > 300 and options.season:
                raise DataError(
                    f"There is no column 'season', and the dates in {when.name!r} span "
                    f"{(when.max() - when.min()).days} days. Name one with season=, or make one with oc.group_seasons."
                )
            options.assume("There is no season column, so all rows were taken as one season.")
        self.seasons: Any
        in_season, self.seasons = (0, [1]) if season is None else axes.seasons(season, options)
        at_season = at_site * len(self.seasons) + in_season
        if visit is None:
            if options.visit and (repeated := pd.Index(at_season).duplicated()).any():
                raise DataError(
                    f"{cells.where(site, repeated)} again in one season, and there is no column 'visit'. "
                    "Name it with visit=, or set visit=None to number the rows in order."
                )
            options.assume("There is no visit column, so each row was taken as the next visit.")
            in_visit = pd.Series(at_season).groupby(at_season).cumcount().to_numpy()
            self.visits: Any = range(1, in_visit.max() + 2)
        else:
            in_visit, self.visits = axes.visits(visit, at_season, options)
        self.shape = (len(self.sites), len(self.seasons), len(self.visits))
        check_size(*self.shape)
        self.places = {1: at_site, 2: at_season, 3: at_season * len(self.visits) + in_visit}
        if repeats := len(site) - np.count_nonzero(np.bincount(self.places[3])):
            options.assume(f"{repeats} rows repeat a site, season and visit. Each visit was counted once.")

    def _lay(self, values: Array, level: int) -> tuple[Array, Array]:
        """Spread the values over the grid at a level, and mark the rows that another row contradicts."""
        known = pd.notna(values)
        laid = np.full(np.prod(self.shape[:level]), None if values.dtype == object else np.nan, values.dtype)
        laid[self.places[level][known]] = values[known]
        return laid.reshape(self.shape[:level]), known & (laid[self.places[level]] != values)

    def _clash(self, column: pd.Series, clashes: Array, level: int) -> str:
        same = self.places[level] == self.places[level][clashes.argmax()]
        other = column.index[np.flatnonzero(same & ~clashes)[-1]]
        unit = ("site", "site and season", "site, season and visit")[level - 1]
        return f"{cells.where(column, clashes)}, but row {other} has another value for the same {unit}"

    def detections(self, column: pd.Series, values: Array) -> Array:
        laid, clashes = self._lay(values, 3)
        if clashes.any():
            if self.options.duplicates != "any":
                raise DataError(
                    f"{self._clash(column, clashes, 3)}. Correct one, or set duplicates='any' to take "
                    "a detection in either as a detection."
                )
            self.options.assume("Where two records of a visit differ, it was taken as a detection.")
            laid.flat[self.places[3][clashes]] = 1
        return laid

    def constant(self, column: pd.Series, values: Array, level: int) -> Array:
        laid, clashes = self._lay(values, level)
        if clashes.any():
            raise DataError(f"{self._clash(column, clashes, level)}. Make them agree.")
        return laid

    def coarsest(self, column: pd.Series, values: Array, visited: Array) -> Array:
        """The covariate at the coarsest level at which it is constant."""
        for level in (1, 2, 3):
            laid, clashes = self._lay(values, level)
            if not clashes.any():
                break
        else:
            if self.options.duplicates != "any":
                raise DataError(f"{self._clash(column, clashes, 3)}. Correct one, or set duplicates='any'.")
            self.options.assume(
                f"Where two records of a visit differ in {column.name!r}, it was taken as missing."
            )
            laid.flat[self.places[3][clashes]] = None
        blank = pd.isna(values) & visited
        if level < 3 and (borrowed := pd.notna(laid.ravel()[self.places[level][blank]]).sum()):
            unit = "site" if level == 1 else "site and season"
            self.options.assume(
                f"{column.name!r} is blank in {borrowed} rows, which took the value of their {unit}."
            )
        return laid


def to_long(surveys: Surveys) -> pd.DataFrame:
    """A row for every site, season and visit, with a blank detection where there was no visit."""
    shape = surveys.y.shape[:3]
    table = pd.MultiIndex.from_product([surveys.sites, surveys.seasons, surveys.visits]).to_frame(index=False)
    y = surveys.y.reshape(*shape, -1)
    columns = {name: y[..., i] for i, name in enumerate(PAIR if surveys.n_species == 2 else ["detected"])}
    if surveys.suitable is not None:
        columns["suitable"] = surveys.suitable
    if taken := surveys.covariates.keys() & {"site", "detected", "suitable", WEIGHT, *PAIR}:
        raise DataError(f"A long table has its own use for {listing(taken)}. Rename that covariate.")
    whole = dict.fromkeys(columns, "Int64")
    columns |= surveys.covariates | ({WEIGHT: surveys.counts} if (surveys.counts != 1).any() else {})
    for name, values in columns.items():
        table[name] = by_visit(values, shape).ravel()
    return table.astype(whole)


def by_visit(values: Array, shape: tuple[int, ...]) -> Array:
    """Repeat site or season values for every visit."""
    return np.broadcast_to(values.reshape(values.shape + (1,) * (3 - values.ndim)), shape)
