"""The choices that settle how a table is read, and the record of what was assumed."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from inspect import Parameter
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from occlib.errors import DataError, ModelError, listing, require_count
from occlib.limits import check_size
from occlib.surveys.coding import Coding

Name: TypeAlias = str | int  # a column's header, or its number from 1
Key: TypeAlias = Name | Sequence[Name] | None  # several columns are joined, and None says that there is none


def parts(key: Key) -> list[Name]:
    return [] if key is None else [key] if isinstance(key, str | int) else list(key)


@dataclass
class Options:
    site: Key = "site"
    season: Key = "season"  # two columns are a year, and the season within it
    visit: Key = "visit"
    detected: Name | Sequence[Name] = "detected"  # one for each species, the dominant one first
    suitable: Name | None = None
    counts: Name | None = None  # the column that says how many sites a history stands for
    seasons: Any = None  # how many; the visits in each; their labels in order; "year"; or their periods
    n_species: int | None = None
    dayfirst: bool | None = None
    duplicates: str = "error"  # or "any": two records of one visit are a detection if either is
    counts_as_presence: bool = False
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    covariates: Any = (
        None  # second tables: a path, a DataFrame or the name of a sheet, or a list or dict of those
    )
    covariate_names: Sequence[str] | None = None  # MARK
    groups: int | None = None  # MARK
    species: tuple[str, ...] = ()  # a pair has the dominant one first
    header: tuple[int, ...] | None = None  # its rows, from 1; False for none
    season_first: bool | None = None  # in headers with two numbers
    n_outcomes: int | None = None  # 3 if a visit records 0, 1 or 2
    visited: str | bool | None = None  # a column with 0 for a visit not made
    notes: list[str] = field(default_factory=list)
    every_species = False  # true for species="all", until and after the file gives their names

    @classmethod
    def of(cls, **given: Any) -> "Options":
        known = [option.name for option in fields(cls) if option.name != "notes"]
        if unknown := given.keys() - known:
            raise DataError(f"There is no option {listing(unknown)}. Choose from {listing(known, 20)}.")
        options = cls(**given)
        choices: dict[str, tuple[Any, ...]] = {
            "dayfirst": (None, True, False),
            "season_first": (None, True, False),
            "counts_as_presence": (True, False),
            "duplicates": ("error", "any"),
            "decimal": (None, ".", ","),
        }
        for name, allowed in choices.items():
            if getattr(options, name) not in allowed:
                raise DataError(f"{name} is {getattr(options, name)!r}. Choose from {allowed}.")
        for name in ("site", "season", "visit"):
            setattr(options, name, _key(name, getattr(options, name)))
        if (options.seasons is not None and not options.by_date) and (
            isinstance(options.seasons, str) or not hasattr(options.seasons, "__len__")
        ):
            options.seasons = require_count("seasons", options.seasons)
        _check_tables(options.covariates)
        options.header = _rows(options.header)
        options.every_species = isinstance(options.species, str) and options.species == "all"
        options.species = () if options.every_species else _names(options.species)
        for name in ("groups", "n_species", "n_outcomes"):
            if (count := getattr(options, name)) is not None:
                try:
                    setattr(options, name, require_count(name, count, 1 + (name == "n_outcomes")))
                except ModelError as error:
                    raise DataError(str(error)) from None
        if options.coding.n_outcomes > 2 and options.counts_as_presence:
            raise DataError(
                "n_outcomes keeps a 2 apart from a 1, and counts_as_presence merges them. Set one."
            )
        if not isinstance(options.detected, str):
            if not options.named or options.n_species not in (None, len(options.named)):
                raise DataError(f"detected names {listing(options.named)}. Name one column for each species.")
            options.n_species = len(options.named)
        if options.species:
            count = len(set(options.species))
            if count != len(options.species) or given.get("n_species") not in (None, count):
                raise DataError(
                    f"species names {listing(options.species)}. Name each once, with the dominant first."
                )
            options.n_species = count
        return options

    @property
    def coding(self) -> Coding:
        return Coding(self.n_species or 1, self.n_outcomes or 2)

    @property
    def above_one(self) -> bool:
        """Whether one species' record may rightly be above 1."""
        return self.counts_as_presence or self.coding.n_outcomes > 2

    @property
    def named(self) -> list[str]:
        """The detection columns that the user named, if any."""
        unnamed = isinstance(self.detected, str) and self.detected == "detected"
        return [] if unnamed else [str(name) for name in parts(self.detected)]

    @property
    def wanted(self) -> list[str]:
        """The names by which the user knows the detections."""
        return self.named or list(self.species)

    @property
    def by_date(self) -> bool:
        """Whether `seasons` asks for seasons to be made from dates."""
        if isinstance(self.seasons, Mapping):
            return any(isinstance(days, tuple | list) for days in self.seasons.values())
        return isinstance(self.seasons, str) and self.seasons == "year"

    @property
    def season_count(self) -> int | None:
        if isinstance(self.seasons, str):
            return None
        return self.seasons if self.seasons is None or isinstance(self.seasons, int) else len(self.seasons)

    def name_every_species(self, names: Sequence[str], found: str) -> None:
        """Settle what species="all" means for this file."""
        if not names:
            raise DataError('species="all" found no species. Name them, as in species=["fox", "hare"].')
        check_size(1, 1, 1, len(names))
        self.species, self.n_species = tuple(names), len(names)
        self.assume(
            f"{found} were taken as the {len(names)} species: {listing(names, 200)}. To choose, list them in species=."
        )

    def refuse_every_species(self, what: str) -> None:
        if self.every_species:
            raise DataError(
                f'{what} does not name its species, so species="all" cannot find them. Set n_species=.'
            )

    def stated(self, *names: str) -> list[str]:
        """Those of the options that the user has set."""
        return [name for name in names if repr(getattr(self, name)) != repr(getattr(Options, name))]

    def noting(self, **changes: Any) -> "Options":
        """A changed copy that adds to the same notes."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def unnoted(self, **changes: Any) -> "Options":
        return self.noting(notes=[], **changes)

    def assume(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _key(name: str, given: Any) -> Key:
    """False stands for None, which a notebook's parameter cannot say."""
    if given is None or given is False:
        return None
    columns = list(given) if pd.api.types.is_list_like(given) else [given]
    if not columns or not all(isinstance(c, str) or pd.api.types.is_integer(c) for c in columns):
        raise DataError(
            f"{name} is {given!r}. Give a column's header or number, a list of several, or False for none."
        )
    named = tuple(column if isinstance(column, str) else int(column) for column in columns)
    return named if len(named) > 1 else named[0]


def _check_tables(given: Any) -> None:
    tables = (
        given.values()
        if isinstance(given, Mapping)
        else given
        if isinstance(given, list | tuple)
        else [given]
    )
    if not all(isinstance(table, str | int | PathLike | pd.DataFrame | None) for table in tables):
        raise DataError(
            f"covariates is of type {type(given).__name__}. Give a second table, or a list of them: each a path, a "
            "DataFrame or the name of a sheet. To add arrays, use surveys.with_covariates."
        )


def _rows(header: Any) -> tuple[int, ...] | None:
    if header is None or header is False or header == 0:
        return None if header is None else ()
    return tuple(
        sorted(
            require_count("header", row) for row in (header if isinstance(header, list | tuple) else [header])
        )
    )


def _names(species: Any) -> tuple[str, ...]:
    if species is None:
        return ()
    return tuple(map(str, species if isinstance(species, list | tuple) else [species]))


def keywords() -> list[Parameter]:
    """Every option, as an argument with its default."""
    return [
        Parameter(option.name, Parameter.KEYWORD_ONLY, default=option.default)
        for option in fields(Options)
        if option.name != "notes"
    ]
