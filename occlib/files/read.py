"""One entry point for every kind of survey file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from occlib.errors import DataError
from occlib.files import applying, blocks, cross_checks, joining, mark, presence, revising, text, unexplained
from occlib.files.grid import File, Grid, Source, name_of, naming
from occlib.files.options import Options, keywords
from occlib.files.proposing import extras, roles, sheets
from occlib.files.proposing.numbering import Occasions
from occlib.files.proposing.rows import find_table
from occlib.signatures import spell_out
from occlib.surveys import Surveys

PROGRAMS = {".pao": presence.read, ".inp": mark.read}


def read_surveys(path: Source, **options: Any) -> Surveys:
    """Read a table (CSV, TSV, .xlsx, .xls or a DataFrame), a PRESENCE .pao or a MARK .inp file.

    The result's `layout` says in words how it was read, and its `notes` what had to be assumed.
    Where two readings fit, the error names the option that chooses. Most files need none.

    `site`, `season`, `visit`, `detected`, `suitable` and `counts` name columns, by header or by number.
    `site=("river", "site")` joins two, and `site=False` matches rows by their order. `seasons` gives their number,
    the visits in each, their labels, or "year". `species` picks names or "all", and `covariates` adds a second table.
    `n_outcomes=3` is for visits that record 0, 1 or 2. docs/files.md has the rest.
    Returns `Surveys`.

    >>> table = pd.DataFrame({"site": ["A", "B"], "y2021_1": [1, 0], "y2021_2": [0, 0]})
    >>> oc.read_surveys(table).histories()
    ['10', '00']
    """
    chosen = Options.of(**options)
    require_source("path", path)
    file, occasions, siblings = None, None, []
    with naming(name_of(path)):
        if isinstance(path, pd.DataFrame):
            surveys, occasions = _from_grid(Grid.of_frame(path), chosen)
        elif reader := PROGRAMS.get(Path(path).suffix.lower()):
            chosen.refuse_every_species("This kind of file")
            surveys = reader(text.decode(text.read_bytes(Path(path)), chosen), chosen)
        else:
            file = File(path, chosen)
            taken = [source for _, source in second_tables(chosen) if isinstance(source, str)]
            sheet, by_name = sheets.main(file, chosen, taken)
            surveys, occasions = _from_grid(file.grid(sheet), chosen, sheet)
            # A workbook made for PRESENCE keeps each covariate on a sheet of its own.
            headerless = surveys.origin is not None and not surveys.origin.plan.header_rows
            if chosen.covariates is None and (by_name or headerless):
                siblings = [name for name in file.sheets if name != sheet and file.width(name)]
    for name, source in second_tables(chosen):
        surveys = add_covariates(surveys, source, options, occasions, file, name)
    for sheet in siblings:
        try:
            surveys = add_covariates(surveys, sheet, options, occasions, file)
        except DataError as error:
            surveys = surveys.replace(notes=[*surveys.notes, f"A sheet was set aside. {error}"])
    with naming(name_of(path)):
        return _finished(surveys, chosen)


def _finished(surveys: Surveys, options: Options) -> Surveys:
    plan = surveys.origin.plan if surveys.origin else None
    grouped = blocks.regrouped(
        surveys, options, by_visit_first=bool(plan and plan.seasons and plan.having("visit"))
    )
    if grouped is not surveys and grouped.origin:
        words = [*grouped.origin.words, f"Then the visits were regrouped. {cross_checks.totals(grouped)}"]
        grouped.origin = replace(grouped.origin, words=words)
    return unexplained.noted(
        revising.with_columns_by_season(revising.without_visits_not_made(grouped, options))
    )


def require_source(name: str, source: Any) -> None:
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise DataError(
            f"{name} is of type {type(source).__name__}. Give the path of a file, or a DataFrame."
        )


def _from_grid(grid: Grid, options: Options, sheet: str = "") -> tuple[Surveys, Occasions | None]:
    layout, occasions = roles.propose(grid, options)
    surveys = applying.apply(grid, layout, options)
    if sheet and surveys.origin:
        surveys.origin = replace(surveys.origin, words=[f"The sheet is {sheet!r}.", *surveys.origin.words])
    return surveys, occasions


def from_long(
    cls: type[Surveys],
    frame: pd.DataFrame,
    site: str = "site",
    season: str | None = "season",
    visit: str | None = "visit",
    detected: str | Sequence[str] = "detected",
    suitable: str | None = None,
    **options: Any,
) -> Surveys:
    """Read a table with a row a visit. `options` are those of `read_surveys`.

    Returns `Surveys`.

    >>> rows = pd.DataFrame({"site": "A", "season": 1, "visit": [1, 2], "detected": [0, 1]})
    >>> oc.Surveys.from_long(rows).histories()
    ['01']
    """

    named = {"site": site, "season": season, "visit": visit, "detected": detected, "suitable": suitable}
    chosen, grid = Options.of(**named, **options), Grid.of_frame(frame, with_index=False)
    return _finished(applying.apply(grid, roles.propose(grid, chosen, long=True)[0], chosen), chosen)


def second_tables(options: Options) -> list[tuple[str, Any]]:
    """Each table of covariates, with the name for its columns if the user gave one."""
    given = options.covariates
    if isinstance(given, Mapping):
        return list(given.items())
    return [
        ("", source)
        for source in (given if isinstance(given, list | tuple) else [given])
        if source is not None
    ]


def add_covariates(
    surveys: Surveys,
    source: Any,
    options: Mapping[str, Any],
    occasions: Occasions | None = None,
    workbook: File | None = None,
    name: str = "",
) -> Surveys:
    """`source` is a path, a DataFrame or one of the `workbook`'s sheets."""
    # The first file's decimal mark and header say nothing about this one's.
    own = Options.of(**options).unnoted(header=None, sheet=None)
    if isinstance(source, pd.DataFrame):
        title, grid = "The table of covariates", lambda: Grid.of_frame(source)
    elif workbook and workbook.sheets and not Path(str(source)).is_file():
        title, grid = (
            f"{workbook.path.name}, sheet {source!r}",
            lambda: workbook.grid(sheets.named(workbook, source)),
        )
    else:
        title, grid = Path(str(source)).name, lambda: read_grid(str(source), own)
    with naming(title):
        cells = grid()
        cells.name = name or cells.name
        return joining.join(surveys, cells, extras.propose(cells, surveys, occasions, own), title, own)


def read_grid(source: Source, options: Options, keep: Callable[[Grid], list[int]] | None = None) -> Grid:
    if isinstance(source, pd.DataFrame):
        return Grid.of_frame(source)
    file = File(source, options)
    return file.grid(sheets.main(file, options)[0], keep)


def read_table(
    source: Source, options: Options, keep: Callable[[Grid], list[int]] | None = None
) -> pd.DataFrame:
    """Any table with a header, without its titles, footnotes and empty rows."""
    return find_table(read_grid(source, options, keep), options).named()


spell_out(read_surveys, keywords())
spell_out(from_long, keywords())
