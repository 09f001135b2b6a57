"""Find the header under any title, and name the columns."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from occlib.errors import DataError, listing
from occlib.files.grid import read_grid
from occlib.surveys import axes, cells
from occlib.surveys.options import Options


def read_table(path: Path, options: Options, sheet: str | int | None = None) -> pd.DataFrame:
    """A table with named columns. A row of seasons above a row of visits gives names like "1997_1"."""
    grid = read_grid(path, options, sheet)
    top = [[cells.tidy(cell) for cell in row] for row in grid.iloc[:60].to_numpy()]
    header = _header_row(top, options)
    names, start = list(top[header]), header + 1
    if header and _is_season_row(top[header - 1], names):
        names, header = _joined(top[header - 1], names), header - 1
    elif start < len(top) and _is_visit_row(names, top[start]) and _is_season_row(names, top[start]):
        names, start = _joined(names, top[start]), start + 1
    if header:
        options.assume(
            f"The {header} rows above the header (row {grid.index[header]}) were taken as a title."
        )
    table = grid.iloc[start:]
    if table.empty:
        raise DataError(f"There are no rows under the header (row {grid.index[header]}). Add the surveys.")
    kept = [
        bool(name) or any(map(cells.tidy, table[column])) for name, column in zip(names, table, strict=True)
    ]
    table = table.loc[:, kept]
    return table.set_axis(
        _unique([n for n, keep in zip(names, kept, strict=True) if keep], table, options), axis=1
    )


def _header_row(top: list[list[str]], options: Options) -> int:
    """The first well-filled row that names a key column, or else the first well-filled row."""
    filled = [sum(map(bool, row)) for row in top]
    keys = {
        cells.squash(name)
        for name in (options.site, "history", *cells.ALIASES["site"], *cells.ALIASES["history"])
    }
    least = min(3, max(filled))
    for index, row in enumerate(top):
        if filled[index] >= least and keys & set(map(cells.squash, row)):
            return index
    return next(index for index, count in enumerate(filled) if count > max(filled) / 2)


def _spread(above: list[str]) -> list[str]:
    """Merged cells are saved as one label and then blanks."""
    return list(pd.Series(above, dtype=object).replace("", None).ffill().fillna(""))


def _numbered(text: str) -> bool:
    return bool(re.fullmatch(r"\D{0,12}\d+", text)) or axes.is_date(text)


def _is_season_row(above: list[str], below: list[str]) -> bool:
    """Whether `above` groups the columns of `below`, which are numbered or dated visits."""
    pairs = [
        (a, b) for a, b in zip(_spread(above), below, strict=True) if re.search(r"\d", a) and _numbered(b)
    ]
    over_visits = all(_numbered(b) for a, b in zip(above, below, strict=True) if re.search(r"\d", a))
    return over_visits and len(pairs) > 1 and len(set(pairs)) == len(pairs) > len({a for a, _ in pairs})


def _is_visit_row(above: list[str], below: list[str]) -> bool:
    """Whether `below` counts visits, as no row of detections does."""
    under = [b for a, b in zip(_spread(above), below, strict=True) if re.search(r"\d", a) and _numbered(b)]
    return len(set(under) - {"0"}) > 1 and "0" not in under


def _joined(above: list[str], below: list[str]) -> list[str]:
    names: list[str] = []
    visits: dict[str, int] = {}
    for own, season, visit in zip(above, _spread(above), below, strict=True):
        if re.search(r"\d", season) and _numbered(visit):
            visits[season] = visits.get(season, 0) + 1
            number = visits[season] if axes.is_date(visit) else re.findall(r"\d+", visit)[-1]
            stem = "" if axes.is_date(visit) else re.sub(r"\d+$", "", visit).strip()
            names.append(f"{season}_{number}" if re.match(r"\D", season) else f"{stem}{season}_{number}")
        else:
            names.append(visit or own)
    return names


def _unique(names: list[str], table: pd.DataFrame, options: Options) -> list[str]:
    """Spread a merged header over the detections under it, and name whatever else is blank or repeated."""
    index = 0
    while index < len(names):
        end = index + 1
        while end < len(names) and not names[end] and _looks_binary(table.iloc[:, end]):
            end += 1
        if end > index + 1 and re.search(r"\d$", names[index]) and _looks_binary(table.iloc[:, index]):
            stem = re.sub(r"(\d+)[/-]\d+$", r"\1", names[index])
            names[index:end] = [f"{stem}_{visit}" for visit in range(1, end - index + 1)]
        index = end
    for index, name in enumerate(names):
        if name and name in names[:index]:
            if re.search(r"\d$", name) or cells.squash(name) in (
                "site",
                "season",
                "visit",
                "detected",
                "suitable",
            ):
                raise DataError(
                    f"Column {table.columns[index]} repeats the header {name!r}. Rename one of them."
                )
            options.assume(f"The second column headed {name!r} is called '{name} again'.")
            while names[index] in names[:index]:
                names[index] += " again"
        elif not name:
            stray = table.iloc[:, index].map(cells.tidy).astype(bool).to_numpy()
            if index == len(names) - 1 and np.mean(stray) < 0.5:
                raise DataError(
                    f"{cells.where(table.iloc[:, index], stray)}, past the last header. "
                    "Look for a stray separator in that row, or give the column a header."
                )
            names[index] = f"unnamed ({table.columns[index]})"
    if not pd.Index(names).is_unique:
        raise DataError(f"Some of the headers {listing(names)} are the same. Rename them.")
    return names


def _looks_binary(column: pd.Series) -> bool:
    return set(cells.distinct(column)[1]) <= {"0", "1"}
