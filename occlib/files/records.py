"""Timed records from cameras or recorders, with a table of effort, as surveys."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing, require_count
from occlib.files import cells, cross_checks, dates
from occlib.files.applying import FIRST_ROWS
from occlib.files.covariates import free_name
from occlib.files.dates import DAY
from occlib.files.effort import NAMES, Effort, every, find
from occlib.files.grid import Grid, Source, name_of, naming
from occlib.files.layout import counted
from occlib.files.occasions import Calendar
from occlib.files.options import Options
from occlib.files.places import Piece, Places
from occlib.files.read import add_covariates, read_table, require_source, second_tables
from occlib.surveys import Surveys
from occlib.surveys.container import Origin


def read_records(
    records: Source,
    effort: Source,
    species: str | Sequence[str] | None = None,
    occasion: int = 7,
    *,
    seasons: Any = None,
    season: str | None = None,
    min_confidence: float | None = None,
    site: str | None = None,
    time: str | None = None,
    start: str | None = None,
    end: str | None = None,
    species_column: str | None = None,
    confidence: str | None = None,
    covariates: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Surveys:
    """Read Camtrap DP, camtrapR's tables, or any table of site, time and species, with its table of effort.

    A site is a location, and a visit is an `occasion` of so many days, counted from the first local day of
    the site's season. An occasion without effort is missing, and the covariate `effort` holds the days worked.

    `species` is one name, or two with the dominant first. Seasons come from the effort's column `season`, or
    from `seasons`: "year", 1, or {label: (first day, last day)}. Records below `min_confidence` are left out.
    `site`, `time`, `start`, `end`, `species_column` and `confidence` name columns that have no usual name.
    Returns `Surveys`.

    >>> seen = pd.DataFrame({"site": ["A"], "time": ["2021-05-09 04:00"], "species": ["fox"]})
    >>> working = pd.DataFrame({"site": ["A", "B"], "start": "2021-05-01", "end": ["2021-05-14", "2021-05-07"]})
    >>> oc.read_records(seen, working, species="fox").histories()
    ['01', '0.']
    """
    reading = {"covariates": covariates, "dayfirst": dayfirst, "decimal": decimal, "encoding": encoding}
    options, occasion = Options.of(species=species, **reading), require_count("occasion", occasion)
    require_source("records", records)
    require_source("effort", effort)
    if min_confidence is not None and not (
        isinstance(min_confidence, Real) and np.isfinite(float(min_confidence))
    ):
        raise DataError(f"min_confidence is {min_confidence!r}. Give a number, such as 0.8.")
    with naming(name_of(effort, "The table of effort")):
        table = read_table(effort, options.noting())
        own_site = site if site and cells.find_column(table.columns, site) else None
        deployed = Effort.read(table, {"site": own_site, "start": start, "end": end}, options)
        if season or seasons is None:
            deployed.used["season"] = find(table, "season", season)
        calendar = Calendar.of(deployed, seasons, occasion, options)
        found = _covariates(deployed, calendar, options)
    with naming(name_of(records, "The table of records")):
        table = read_table(records, options.noting(), _columns_of_use(site, time, species_column, confidence))
        if table.empty:
            raise DataError("There are no records. Choose the file that holds them.")
        named_by, names, whose = _species(table, species_column, options)
        whose[~_confident(table, whose >= 0, confidence, min_confidence, options)] = -1
        spell, seconds, keys = _locate(table, deployed, calendar, whose >= 0, site, time, options)
    y = _detections(calendar, spell, seconds, whose, len(names))
    surveys = Surveys(
        y,
        {"effort": np.where(calendar.days > 0, calendar.days, np.nan)} | found,
        sites=deployed.sites,
        seasons=calendar.seasons,
        species=names,
    )
    words = [
        f"Each row of the records is a sighting: {listing(keys)} say where and when, and {named_by!r} of what.",
        f"Each row of the effort is a deployment: {listing(dict.fromkeys(filter(None, deployed.used.values())))} "
        "say where and when.",
        f"A visit is {counted(occasion, 'day')}, counted from the first local day of each site's season.",
        f"Of {counted(len(table), 'sighting')}, {((whose >= 0) & (spell >= 0)).sum():,} of {listing(names)} were used.",
        cross_checks.totals(surveys),
    ]
    shown = np.flatnonzero((whose >= 0) & (spell >= 0))[:FIRST_ROWS]
    first = table.iloc[shown][[*keys, named_by]].map(cells.tidy).rename_axis("row")
    first_sites = surveys.sites[pd.unique(calendar.spells["site"].to_numpy()[spell[shown]])]
    surveys = surveys.replace(notes=options.notes, origin=Origin(words, first, first_sites, surveys.sites))
    for name, source in second_tables(options):
        surveys = add_covariates(
            surveys, source, reading | {"site": site or deployed.used["site"]}, name=name
        )
    return surveys


def _columns_of_use(*given: str | None) -> Callable[[Grid], list[int]]:
    """A table of a million records has many columns that are of no use here."""

    def keep(top: Grid) -> list[int]:
        texts = top.cells.head(20).map(cells.tidy)
        headers = list(pd.unique(texts.to_numpy().ravel()))
        wanted = {name for role in NAMES for name in every(headers, role)}
        wanted |= {name for name in headers if cells.squash(name) in map(cells.squash, filter(None, given))}
        useful = [number for number in texts if texts[number].isin(wanted).any()]
        # With too few, the error that follows should list them all.
        roles_found = all(every(headers, role) for role in ("time", "species")) and len(useful) > 2
        return useful if roles_found else list(texts)

    return keep


def _species(table: pd.DataFrame, given: str | None, options: Options) -> tuple[Any, tuple[str, ...], Array]:
    """The column that names the species, their names as it spells them, and which of them each row is, or -1."""
    columns = (
        [cells.require_column(table.columns, given, "species_column")]
        if given
        else every(list(table), "species")
    )
    if not columns:
        raise DataError(
            f"There is no column of species. Name it with species_column=, from {listing(table, 30)}."
        )
    spelt = {column: cells.distinct(table[column])[1] for column in columns}
    everything = sorted({name for names in spelt.values() for name in names})
    if not options.species and len(spelt[columns[0]]) != 1:
        raise DataError(f"Which species? Choose species= from {listing(everything, 20)}.")
    names = tuple(
        cells.require_species(name, everything, options) for name in options.species or spelt[columns[0]]
    )
    whose = np.maximum.reduce([cells.positions(table[column], names) for column in columns])
    return next(column for column in columns if names[0] in spelt[column]), names, whose


def _confident(
    table: pd.DataFrame, wanted: Array, given: str | None, least: float | None, options: Options
) -> Array:
    if least is None:
        if name := find(table, "confidence", given):
            options.assume(f"Every record was used, whatever its {name!r} (see min_confidence=).")
        return wanted
    named = every(list(table), "confidence")
    column = table[named[0] if named and not given else find(table, "confidence", given, required=True)]
    scores = cells.covariate(column, options)
    if scores.dtype == object:
        codes, texts = cells.distinct(column)
        bad = np.append(np.isnan(cells.as_numbers(texts)), False)[codes]
        raise DataError(
            f"{cells.where(column, bad)}, which is no confidence. Give a number, or leave it blank."
        )
    if least < 1 < np.nanmax(scores, initial=0):
        options.assume(
            f"{column.name!r} goes above 1, but min_confidence is {least}. Check that their scales agree."
        )
    if blank := (np.isnan(scores) & wanted).sum():
        options.assume(
            f"Kept {counted(blank, 'record')} with no confidence, as a person's identifications have none."
        )
    options.assume(
        f"Left out {counted((wanted & (scores < least)).sum(), 'record')} with a confidence below {least}."
    )
    return ~(scores < least)


def _times(
    table: pd.DataFrame, wanted: Array, given: str | None, options: Options
) -> tuple[dates.Moments, list[Any]]:
    """From one column, or from a date and a time of day."""
    used = [find(table, "time", given, required=True)]
    found = dates.moments(table[used[0]], options)
    if not found.timed.any() and (clock := find(table, "clock")) not in (None, used[0]):
        used.append(clock)
        codes, texts = cells.distinct(table[clock])
        since, offset = np.array([*map(dates.clock, texts), (np.nan, np.nan)])[codes].T
        if (bad := wanted & (codes >= 0) & np.isnan(since)).any():
            raise DataError(
                f"{cells.where(table[clock], bad)}, which is no time of day. Write it as 06:30:00."
            )
        found = dates.Moments(found.seconds + np.nan_to_num(since), offset, ~np.isnan(since))
    dates.require_dates(table[used[0]], found.seconds, wanted)
    return found, used


def _keys(table: pd.DataFrame, effort: Effort, site: str | None) -> tuple[Any, Array, Array]:
    """The column that ties records to effort, and its value for each record (-1 if unknown) and each deployment."""
    own, theirs = find(table, "deployment"), effort.used["deployment"]
    if own is None or theirs is None:
        own = cells.find_column(table.columns, site or effort.used["site"]) or find(
            table, "site", site, required=True
        )
        theirs = cells.find_column(effort.table.columns, own) or effort.used["site"]
    codes, names = cells.labels(effort.table[theirs], Options())
    return own, cells.positions(table[own], names), codes


def _locate(
    table: pd.DataFrame,
    effort: Effort,
    calendar: Calendar,
    wanted: Array,
    site: str | None,
    time: str | None,
    options: Options,
) -> tuple[Array, Array, list[Any]]:
    """The spell in which each record falls, or -1; its local time; and the columns that said so."""
    name, key, key_of_deployment = _keys(table, effort, site)
    if not (key >= 0).any():
        raise DataError(
            f"No {name!r}, such as {listing(table[name], 1)}, is in the table of effort. Use the same names."
        )
    (seconds, offset, timed), used = _times(table, wanted, time, options)
    spells = calendar.spells.reset_index(drop=True)
    spells = spells.assign(
        key=key_of_deployment[spells["deployment"]], offset=effort.offset[spells["deployment"]]
    )
    # With an offset on both sides, times are matched in UTC. Otherwise both are taken to be local.
    universal = spells["offset"].notna().all() and not np.isnan(offset[~np.isnan(seconds)]).any()
    if not universal and (offset == 0).any():
        options.assume(
            "Some records are in UTC, but with no local offset to turn them into. They were taken as local."
        )
    if (effort.offset == 0).all():
        options.assume("The deployments are in UTC, so days were taken to start at midnight UTC.")
    shift = spells["offset"].to_numpy() if universal else np.zeros(len(spells))
    moment = seconds - offset if universal else seconds
    whole_days = effort.whole_days[spells["deployment"]]
    spell = _spell_at(key, moment, np.where(timed, 0, DAY - 1), spells, shift, whole_days)
    _report_outside(table[name], key, spell, wanted, options)
    local = moment + shift[spell]
    return (
        spell,
        local.clip(spells["start"].to_numpy()[spell], spells["end"].to_numpy()[spell] - 1e-3),
        [name, *used],
    )


def _spell_at(
    key: Array, moment: Array, slack: Array, spells: pd.DataFrame, shift: Array, whole_days: Array
) -> Array:
    """Of the spells that have begun by each record's time, the one that lasts longest, if it lasts until then.

    A record with only a date may have been made up to `slack` later.
    """
    begun = pd.DataFrame(
        {"key": spells["key"], "time": spells["start"] - shift, "until": spells["end"] - shift}
    )
    # A record at the very moment of retrieval counts, but not one at the midnight after a last whole day.
    closed = ~whole_days | (spells["end"] % DAY > 0)
    begun = begun.assign(until=begun["until"] - 1e-3 * ~closed, spell=spells.index).sort_values("time")
    longest = begun["until"] == begun.groupby("key")["until"].cummax()
    usable = np.flatnonzero((key >= 0) & ~np.isnan(moment))
    asked = pd.DataFrame({"key": key[usable], "time": (moment + slack)[usable], "row": usable}).sort_values(
        "time"
    )
    found = pd.merge_asof(asked, begun[longest], on="time", by="key")
    found = found[moment[found["row"]] <= found["until"]]
    spell = np.full(len(key), -1)
    spell[found["row"]] = found["spell"]
    return spell


def _report_outside(column: pd.Series, key: Array, spell: Array, wanted: Array, options: Options) -> None:
    places = {
        f"outside any deployment, since the table of effort lacks their {column.name!r}": key < 0,
        "outside any deployment's working time or season": (key >= 0) & (spell < 0),
    }
    for where, rows in places.items():
        if rows.any():
            shown = rows & wanted if (rows & wanted).any() else rows
            options.assume(
                f"Left out {counted(rows.sum(), 'record')} ({(rows & wanted).sum():,} of the chosen species) {where}: "
                f"rows {listing(column.index[shown], 5)}, at {listing(pd.unique(column[shown]), 5)}."
            )


def _detections(calendar: Calendar, spell: Array, seconds: Array, whose: Array, n_species: int) -> Array:
    y = np.repeat(np.where(calendar.days > 0, 0.0, np.nan)[..., None], n_species, axis=-1)
    used = (spell >= 0) & (whose >= 0)
    spells = calendar.spells.iloc[spell[used]]
    occasion = ((seconds[used] - spells["origin"].to_numpy()) // calendar.length).astype(int)
    y[spells["site"].to_numpy(), spells["season"].to_numpy(), occasion, whose[used]] = 1
    return y


def _covariates(effort: Effort, calendar: Calendar, options: Options) -> dict[str, Array]:
    """The effort's other columns, where they have one value a site or one a site and season."""
    rows = calendar.spells.drop_duplicates(["deployment", "season"])
    places = Places(effort.sites, calendar.seasons, [1], rows["site"].to_numpy(), rows["season"].to_numpy())
    found, unused = {}, []
    for name in effort.other_columns():
        values = cells.covariate(effort.table[name], options)
        if cells.squash(name) == "timestampissues" and (values == 1).any():
            doubtful = np.array(effort.sites)[pd.unique(effort.site[values == 1])]
            options.assume(
                f"The clocks at the sites {listing(doubtful, 5)} are marked as unreliable, but were used."
            )
        laid = places.coarsest([Piece(effort.table[name], values[rows["deployment"]], (None, None))])
        if laid.clashes.any() or name == "effort":
            unused.append(name)
        elif pd.notna(values).any():
            found[free_name(str(name), options)] = laid.values
    if unused:
        options.assume(
            f"The effort's columns {listing(unused)} have no one value a site and season, and were not used."
        )
    return found
