"""Cells that hold two things, and things that are spread over two columns."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from occlib.errors import AmbiguityError
from occlib.files.values import cells

# camtrapR names a row STATION__SESS_2019__CAM_2, with either ending or both.
SESSION = re.compile(r"__SESS_(.*?)(?=__CAM_|$)")
YEAR = re.compile(r"[\W_]*(?<!\d)((?:19|20)\d\d)(?!\d)(?:(?<=^\d{4})[\W_]+)?")  # with what sets it off
CAMERA = re.compile(r"__CAM_.*")
# Recorders name a file folder/SITE_20220501_220000.wav, or leave the site to the folder.
RECORDING = re.compile(
    r"(?P<folder>[^\\/]*)[\\/]?(?<![^\\/])(?P<prefix>[^\\/]*?)[_$-]*"
    r"(?<!\d)(?P<day>\d{8})[_T$-]?(?P<clock>\d{6})(?!\d)[^\\/]*$"
)


def each(column: pd.Series, change: Any) -> pd.Series:
    """The column with `change` applied to each distinct text. A missing cell becomes blank."""
    codes, texts = cells.distinct(column)
    changed = np.array([*map(change, texts), ""], object)
    return pd.Series(changed[codes], column.index, dtype=object, name=column.name)


def joined(columns: Sequence[pd.Series], between: str) -> pd.Series:
    """Blank where any part is, though a genus may lack its species."""
    if len(columns) == 1:
        return columns[0]
    first, *others = parts = [each(column, str) for column in columns]
    whole = first.str.cat([other.to_numpy() for other in others], sep=between).str.strip()
    if cells.squash(first.name) != "genus":
        whole[np.any([part == "" for part in parts], axis=0)] = ""
    return whole.rename(between.join(str(column.name) for column in columns))


def have_sessions(names: Sequence[str]) -> bool:
    return any(map(SESSION.search, names))


def years_in(names: Sequence[str]) -> set[int]:
    """The years in names such as "Ash_2017", if every name has one and some site comes in several years."""
    found = [YEAR.findall(name) for name in names]
    sites = {YEAR.sub("", name) for name in names}
    if any(len(years) != 1 for years in found) or not 1 < len(sites) < len(names):
        return set()
    return {int(year) for (year,) in found}


def season(column: pd.Series, mark: re.Pattern[str] = SESSION) -> pd.Series:
    return each(column, lambda name: "".join(mark.findall(name)))


def without_season(column: pd.Series, mark: re.Pattern[str]) -> pd.Series:
    return each(column, lambda name: mark.sub("", name))


def station(name: str) -> str:
    return CAMERA.sub("", SESSION.sub("", name))


def epithet_in_full(name: str, full_names: Iterable[str]) -> str:
    """Where a table keeps the genus apart, a name without one must fit a single species."""
    fitting = sorted(full for full in full_names if cells.fold(full.partition(" ")[2]) == cells.fold(name))
    if len(fitting) > 1:
        choices = {repr(full): {"species": full} for full in fitting}
        raise AmbiguityError(f"{name!r} is only part of a name. It could be", choices)
    return fitting[0] if fitting else name


def with_genus(genus: pd.Series, species: pd.Series) -> pd.Series | None:
    """Full names, unless the species' column has them already."""
    genera = set(map(cells.fold, cells.distinct(genus)[1]))
    if any(cells.fold(name).split()[0] in genera for name in cells.distinct(species)[1] if " " in name):
        return None
    return joined([genus, species], " ")
