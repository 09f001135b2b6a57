"""Revise a reading where its covariates turn out to say something about the surveys themselves.

These steps work on `Surveys`, so they serve every layout and format alike.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files.building import cross_checks
from occlib.files.layout import counted
from occlib.files.options import Options
from occlib.files.values import cells
from occlib.surveys import Surveys
from occlib.surveys.container import RESERVED, visits_made
from occlib.surveys.long import by_visit
from occlib.surveys.spacing import are_years

# A stem and a number, as in "rain_2019", or with a word for the part of the year, as in "rain.s96" and "rain.w96".
_WITH_PART = re.compile(r"(?P<stem>.+?)[._\- ]+(?P<part>[^\W\d_]+)[._\- ]?(?P<number>\d{1,4})")
_PLAIN = re.compile(r"(?P<stem>.*[^\d._\- ])[._\- ]*(?P<part>)(?P<number>\d{1,4})")


def _revised(surveys: Surveys, note: str, demoted: list[str], **changes: object) -> Surveys:
    """The `demoted` covariates become aliases, which formulas still accept and no search tries."""
    covariates = {name: values for name, values in surveys.covariates.items() if name not in demoted}
    aliases = surveys.aliases | {name: surveys.covariates[name] for name in demoted}
    revised = surveys.replace(covariates=covariates, aliases=aliases, notes=[*surveys.notes, note], **changes)
    if surveys.origin:
        revised.origin = replace(surveys.origin, words=[*surveys.origin.words, note])
    return revised


def without_visits_not_made(surveys: Surveys, options: Options) -> Surveys:
    """Some files have a row for every planned visit, and a column that says which of them were made."""
    if options.visited is False:
        return surveys
    name = cells.find_column(surveys.covariates, str(options.visited or "visited"), "visited")
    if options.visited:
        name = cells.require_column(surveys.covariates, name or str(options.visited), "visited")
    if name is None:
        return surveys
    not_made = visits_made(surveys) & (by_visit(surveys.covariates[name], surveys.y.shape[:3]) == 0)
    if (found := not_made & (surveys.by_species > 0).any(axis=3)).any() and options.visited:
        raise DataError(
            f"{name!r} is 0 at {counted(found.sum(), 'visit')} with a detection, at the sites "
            f"{listing(surveys.sites[found.any(axis=(1, 2))], 4)}. Correct those, or leave visited= out."
        )
    if found.any() or not not_made.any():
        return surveys
    y = surveys.y.copy()
    y[not_made] = np.nan
    note = (
        f"The {counted(not_made.sum(), 'visit')} for which {name!r} is 0 were taken as not made (see visited=). "
        + cross_checks.totals(surveys.replace(y=y))
    )
    return _revised(surveys, note, [name], y=y)


def with_columns_by_season(surveys: Surveys) -> Surveys:
    """Join site covariates such as `rain_19`, `rain_20` and `rain_21` into one covariate that varies by season.

    Left apart, they would let the last year's rain explain the first year's extinctions.
    """
    for pattern in (_WITH_PART, _PLAIN):
        for stem, numbers in _like_named(surveys, pattern):
            seasons, certain = _seasons_of(list(numbers.values()), surveys)
            if seasons is None:
                continue
            values = _stacked([surveys.covariates[name] for name in numbers], seasons, surveys.n_seasons)
            columns = f"The {len(numbers)} columns {listing(numbers, 3)}"
            if certain:
                note = f"{columns} were taken as one covariate, {stem!r}, with a value for each season."
                surveys = _revised(surveys, note, list(numbers)).with_covariates({stem: values})
            elif len(numbers) > 2:
                note = (
                    f"{columns} were kept apart. If they are one for each season, write {stem!r} in formulas."
                )
                surveys = _revised(surveys, note, [])._with_aliases({stem: values})
    return surveys


def _like_named(surveys: Surveys, pattern: re.Pattern[str]) -> Iterator[tuple[str, dict[str, int]]]:
    """Each stem that several site covariates share, with the number in each one's name."""
    groups: dict[str, list[re.Match[str]]] = {}
    for name, values in surveys.covariates.items():
        if values.ndim == 1 and (match := pattern.fullmatch(name)):
            groups.setdefault(match["stem"], []).append(match)
    for stem, matches in groups.items():
        parts_vary = len({match["part"] for match in matches}) > 1
        if (
            len(matches) > 1
            and stem not in (*surveys.covariates, *RESERVED)
            and parts_vary == (pattern is _WITH_PART)
        ):
            yield stem, {match.string: int(match["number"]) for match in matches}


def _seasons_of(numbers: list[int], surveys: Surveys) -> tuple[Array | None, bool]:
    """The season of each column, if they fit the seasons, and whether their numbers can only be times."""
    labels = [int(label) for label in map(str, surveys.seasons) if label.isdecimal()]
    dated = len(labels) == surveys.n_seasons and are_years(labels)
    years = [label if are_years(numbers) else label % 100 for label in labels] if dated else []
    if len(set(numbers) & set(years)) == len(numbers):
        return np.array([years.index(number) for number in numbers]), True
    if surveys.n_seasons - len(numbers) not in (0, 1):  # one for each season, or for each interval
        return None, False
    in_order, steps = np.arange(len(numbers)), set(np.diff(numbers) % 100)
    # Small numbers may count anything, and years that are not the surveys' own may be of an earlier time.
    certain = not dated and max(numbers) > max(len(numbers), 9)
    if steps == {99}:  # newest first
        return in_order[::-1], certain
    return in_order, certain and steps in ({1}, {0, 1})


def _stacked(columns: list[Array], seasons: Array, n_seasons: int) -> Array:
    values = np.full((len(columns[0]), n_seasons), np.nan, np.result_type(*columns))
    values[:, seasons] = np.column_stack(columns)
    return values
