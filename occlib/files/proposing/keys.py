"""Find the columns that say whose record a row is: its site, season, visit and species."""

import re
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import AmbiguityError, DataError, listing
from occlib.files import cells, dates
from occlib.files.covariates import DAY_OF_YEAR
from occlib.files.layout import Column
from occlib.files.proposing.draft import Draft
from occlib.files.proposing.numbering import NUMBERED

SEASON_DAYS = 300  # visits further apart than this are not in one season


def _codes(draft: Draft, *numbers: int | None) -> pd.DataFrame:
    """Each row's label in each column, as a number."""
    quiet = draft.options.unnoted()
    return pd.DataFrame({n: cells.labels(draft.table.body[n], quiet)[0] for n in numbers if n is not None})


def _all_differ(draft: Draft, number: int) -> bool:
    return len(draft.table.texts(number)) == len(draft.table.body)


def holds_histories(texts: list[str], highest: int = 1) -> bool:
    shaped = all(
        re.fullmatch(rf"[0-{highest}.\-\[\] ]+", text) and not re.fullmatch(r"\d\.0+", text) for text in texts
    )
    return (
        shaped
        and any(len(text) > 1 for text in texts)
        and len({len(text.strip("[]")) > 1 for text in texts}) == 1
    )


def set_row_names_aside(draft: Draft) -> None:
    """R and pandas save row names in a first column with no header. With no other, they are the sites."""
    first, options = draft.free[0], draft.options
    header, top = draft.table.headers[first], draft.table.body[first].iloc[:1000].map(cells.tidy).tolist()
    counting = top in ([str(n) for n in range(start, start + len(top))] for start in (0, 1))
    unnamed = not header or (header == "X" and counting and len(top) > 2)
    named_site = draft.find(options.site, "site") or draft.find("location", "location")
    if unnamed and len(set(top)) == len(top) and named_site not in (None, first):
        draft.claim(first, "aside", "row names")


def species(draft: Draft) -> None:
    """Rows of several species are never pooled."""
    options, table = draft.options, draft.table
    number = draft.find("species", "species")
    if options.species:
        wanted = set(map(cells.fold, options.species))
        holders = [n for n in draft.free if wanted & set(map(str.casefold, _few_texts(draft, n)))]
        by_header = all(draft.find(name) or name in draft.series() for name in options.species)
        number = number if number in holders or not holders else holders[0]
        if number is not None and not by_header:
            draft.species = tuple(
                cells.require_species(name, table.texts(number), options) for name in options.species
            )
            draft.claim(number, "species", instead_of="species")
            return
    if number is None or len(names := cells.labels(table.column(number), options.unnoted())[1]) < 2:
        return
    site = draft.find(options.site, "site")
    header = table.headers[number]
    if (
        site
        and header != "species"
        and not _codes(draft, site, number).drop_duplicates()[site].duplicated().any()
    ):
        options.assume(
            f"{header!r} has one value a site, and was taken as a covariate. To read one, set species=."
        )
        return
    choices = {repr(name): {"species": name} for name in names}
    raise AmbiguityError(
        f"Column {header!r} names several species. Read", choices, "For two, give species= both."
    )


def _few_texts(draft: Draft, number: int) -> list[str]:
    """A column's values, unless its first ones show that it holds numbers."""
    top = cells.distinct(draft.table.body[number].iloc[:100])[1]
    named = cells.find_column([draft.table.headers[number]], "species", "species")
    return draft.table.texts(number) if named or not all(map(cells.is_value, top)) else []


def column_of_species(draft: Draft, name: str) -> int | None:
    """The one column of records whose header has the species in it, as "RSY (present?)" has."""
    if not draft.options.species:
        return None
    within = re.compile(rf"(?<![^\W_]){re.escape(cells.fold(name))}(?![^\W_])\D*$")
    found = [
        number
        for number in draft.free
        if within.search(cells.fold(draft.table.headers[number]))
        and cells.look_like_records(draft.table.body[number], draft.options)
    ]
    return found[0] if len(found) == 1 else None


def site(draft: Draft, required: bool, besides: int | None = None) -> None:
    options, first = draft.options, draft.free[0] if draft.free else None
    number = draft.find(options.site, "site")
    if number is None and options.site == "site":
        if not required and first is not None and first != besides and _names_rows(draft, first):
            number = first
        elif required or draft.has("species") or draft.find(options.season, "season") or draft.has("aside"):
            number = draft.find("location", "location")
    if number is not None:
        draft.claim(number, "site", instead_of=options.site)
        draft.set_empty_rows_aside()
    elif required or options.site != "site" or len(draft.species) > 1:
        draft.take(options.site, "site", required=True)
    else:
        options.assume("There is no site column, so sites were numbered in the order of the rows.")


def _names_rows(draft: Draft, number: int) -> bool:
    """Whether a first column, whatever its header, can only be the sites' names."""
    header, texts = draft.table.headers[number], draft.table.texts(number)
    if NUMBERED.fullmatch(header) or dates.is_date(header) or number == draft.find("counts", "counts"):
        return False
    if any(number in series.columns for series in draft.series().values()):
        return False
    filled = (
        (draft.table.body.map(cells.tidy) != "").any(axis=1).sum()
        if len(texts) < len(draft.table.body)
        else 0
    )
    distinct = len(texts) in (len(draft.table.body), filled)
    return distinct and (not header or not any(re.search("[.,]", text) for text in texts))


def site_without_header(draft: Draft) -> None:
    first, options = draft.free[0], draft.options
    texts = draft.table.texts(first)
    numbers, highest = cells.as_numbers(texts), options.coding.n_outcomes - 1
    worded = 2 * sum(not cells.is_value(text) for text in texts) > len(texts)
    rising = _all_differ(draft, first) and (numbers % 1 == 0).all() and (np.diff(numbers) > 0).all()
    numbered = rising and len(texts) > 1 and numbers[0] > 0 and not holds_histories(texts, highest)
    if numbered and options.above_one and len(texts) < 4:
        raise DataError("The first column could hold sites' numbers or counts. Add a header that says which.")
    if len(draft.free) > 1 and (numbered or worded and not holds_histories(texts, highest)):
        draft.claim(first, "site", instead_of="site")
        draft.set_empty_rows_aside()
    else:
        options.assume("There is no site column, so sites were numbered in the order of the rows.")


def _season(draft: Draft, visit: int | None) -> None:
    """One column, or a year and a season that comes round within it."""
    options = draft.options
    if options.season is not None and not isinstance(options.season, str):
        for name in options.season:
            draft.take(name, "season", required=True)
        return
    season, year = draft.find(options.season, "season"), draft.find("year")
    if (
        season
        and year not in (None, season)
        and options.season == "season"
        and _recurs(draft, season, year, visit)
    ):
        options.assume(
            "The same seasons recur in several years, so a season is a year and a season together."
        )
        draft.claim(year, "season")  # type: ignore[arg-type]
    draft.take(options.season, "season", required=options.season not in (None, "season"))


def _recurs(draft: Draft, season: int, year: Any, visit: int | None) -> bool:
    """Whether a site has one season in two years, other than by running over New Year."""
    (site,) = draft.numbers("site")
    rows = _codes(draft, site, season, year, visit)
    if not rows[[site, season, year]].drop_duplicates().duplicated([site, season]).any():
        return False
    dated = draft.find("date") or visit
    if dated and (when := _dates(draft, dated)) is not None:
        by_season = when.groupby([rows[site].to_numpy(), rows[season].to_numpy()])
        return bool(((by_season.max() - by_season.min()).dt.days > SEASON_DAYS).any())
    return not visit or bool(rows.drop_duplicates().duplicated([site, season, visit]).any())


def _dates(draft: Draft, number: int) -> pd.Series | None:
    """A first look spares a long column of numbers, and an unclear date is reported where it is needed."""
    column = draft.table.column(number)
    if not any(map(dates.is_date, cells.distinct(column.iloc[:1000])[1])):
        return None
    try:
        return dates.dates(column, draft.options.unnoted())
    except DataError:
        return None


def season_and_visit(draft: Draft) -> None:
    """For a table with a row a visit."""
    options = draft.options
    _season(draft, draft.find(options.visit, "visit"))
    visit = draft.take(options.visit, "visit", required=options.visit not in (None, "visit"))
    when = _dates(draft, visit) if visit else None
    if not draft.has("season"):
        if when is not None and (days := (when.max() - when.min()).days) > SEASON_DAYS and options.season:
            raise DataError(
                f"There is no column 'season', and the dates in {when.name!r} span {days} days. "
                "Name one with season=, make one with oc.group_seasons, or set season=None for a single season."
            )
        options.assume("There is no season column, so all rows were taken as one season.")
    if not visit:
        _check_single_visits(draft)
        options.assume("There is no visit column, so each row was taken as the next visit.")
    dated = visit if when is not None else draft.find("date", "date")
    if dated and not draft.find(DAY_OF_YEAR) and (when is not None or _dates(draft, dated) is not None):
        header = draft.table.headers[dated]
        draft.columns.append(Column(dated, header, "covariate" if dated == visit else "alias", DAY_OF_YEAR))


def _check_single_visits(draft: Draft) -> None:
    (site,) = draft.numbers("site")
    repeated = (
        _codes(draft, site, *draft.numbers("season"), *draft.numbers("species")).duplicated().to_numpy()
    )
    if draft.options.visit and repeated.any():
        headers = [draft.table.headers[number] for number in draft.free]
        raise DataError(
            f"{cells.where(draft.table.column(site), repeated)} again in one season, and there is no column 'visit'. "
            f"Name it with visit= (from {listing(headers, 12)}), or set visit=None to number the rows in order."
        )


def what_tells_rows_apart(draft: Draft) -> None:
    """For a table with visits or seasons in columns. If a site has several rows, a column must say why."""
    options = draft.options
    if not draft.has("site"):
        if (
            draft.find(options.season, "season")
            and options.seasons is None
            and not _numbers_give_seasons(draft)
        ):
            draft.take(options.site, "site", required=True)
        return
    repeats = _codes(draft, *draft.numbers("site"), *draft.numbers("species")).duplicated().any()
    if repeats or (options.seasons is None and not _numbers_give_seasons(draft)):
        _season(draft, None)
    if repeats and not draft.has("season"):
        draft.take(options.visit, "visit", required=options.visit not in (None, "visit"))


def _numbers_give_seasons(draft: Draft) -> bool:
    longest = max(draft.series().values(), key=len, default=None)
    history = draft.find("history", "history")
    if history:
        return any(" " in text for text in draft.table.texts(history))
    return longest is not None and (len(longest.keys[0]) == 2 or longest.keys[0][0] > 1000)
