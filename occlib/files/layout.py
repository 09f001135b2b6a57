"""Read seasons and visits from the numbers in a wide table's headers."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError, listing
from occlib.files import blocks
from occlib.surveys import axes, cells, check_size
from occlib.surveys.options import Options

NUMBERED = re.compile(r"(\D*?)[\s_.\-]*([0-9]{1,9})(?:[\s_.\-:/]*[^\W\d_]*[\s_.\-]*(?<!\d)([0-9]{1,9}))?")
Series = dict[tuple[int, ...], str]  # the numbers in a header -> the header


def numbered_columns(columns: Any) -> dict[str, Series]:
    """Group headers such as "y1997_1" and "y1997_2" by their stem, in the order of the file."""
    stems: dict[str, Series] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for position, column in enumerate(columns):
        if axes.is_date(column):
            stems[""][(position,)] = column
        elif match := NUMBERED.fullmatch(column):
            stem = spelling.setdefault(cells.squash(match[1]), match[1])
            key = tuple(int(number) for number in match.groups()[1:] if number)
            if stems[stem].setdefault(key, column) != column:
                raise DataError(
                    f"Columns {stems[stem][key]!r} and {column!r} name the same visit. Rename one."
                )
    return stems


class Layout:
    """The season and visit that the numbers in each header stand for."""

    def __init__(self, places: dict[tuple[int, ...], tuple[int, int]], seasons: Any, visits: int) -> None:
        self.places, self.seasons, self.visits = places, seasons, visits
        self.season_places: dict[tuple[int, ...], int] = {
            (int(s),): i for i, s in enumerate(seasons) if isinstance(s, int | np.integer)
        }

    @classmethod
    def of(cls, series: Series, options: Options) -> "Layout":
        keys, seasons = list(series), options.seasons
        if len({len(key) for key in keys}) > 1:
            raise DataError(f"The headers {listing(series.values(), 30)} are numbered in two ways. Use one.")
        if len(keys[0]) == 2:
            numbers, visits = (np.unique(values) for values in zip(*keys, strict=True))
            if (
                numbers.max() < 100
                and numbers.max() - numbers.min() > 50
                and numbers.max() - numbers.min() >= len(numbers)
            ):
                raise DataError(
                    f"The years in {listing(series.values())} may cross a century. Write four digits."
                )
            header = {key[0]: name for key, name in series.items()}
            places, grid = axes.evenly_spaced(
                numbers, options, lambda i: f"There is a column {header[numbers[i]]!r}"
            )
            if seasons is not None and len(grid) != (seasons if isinstance(seasons, int) else len(seasons)):
                raise DataError(f"seasons={seasons}, but the headers give {len(grid)} seasons. Leave it out.")
            at = {k: (places[numbers.searchsorted(k[0])], int(visits.searchsorted(k[1]))) for k in keys}
            return cls(at, grid, len(visits))
        if sorted(key[0] for key in keys) == list(range(1, len(keys) + 1)):
            keys.sort()
        prefixes = pd.Series([key[0] // 10 for key in keys])  # det991 is visit 1 of season 99
        runs = list(prefixes.groupby((prefixes != prefixes.shift()).cumsum()).size())
        if len(runs) == seasons and [key[0] % 10 for key in keys] == [
            v + 1 for run in runs for v in range(run)
        ]:
            seasons = runs
        lengths, labels = blocks.season_lengths(
            seasons, len(keys), f"the columns {listing(series.values(), 4)}"
        )
        spots = [(season, visit) for season, length in enumerate(lengths) for visit in range(length)]
        return cls(
            dict(zip(keys, spots, strict=True)), labels or list(range(1, len(lengths) + 1)), max(lengths)
        )

    def _by_visit(self, series: Series) -> bool:
        return series.keys() <= self.places.keys() and (
            len(next(iter(series))) == 2 or len(series) == len(self.places)
        )

    def fits(self, series: Series) -> bool:
        """Whether these columns are one covariate, given by visit or by season."""
        return self._by_visit(series) or (series.keys() <= self.season_places.keys() and len(series) > 1)

    def lay(self, table: pd.DataFrame, series: Series, read: Any, options: Options | None = None) -> Array:
        """Gather the columns with `read`, or else as one covariate."""
        check_size(len(table), len(self.seasons), self.visits)
        if read is None and options:
            stacked = pd.concat([table[name] for name in series.values()]).rename(next(iter(series.values())))
            columns = cells.covariate(stacked, options).reshape(len(series), -1)
        else:
            columns = np.array([read(table[name]) for name in series.values()])
        by_visit = series.keys() <= self.places.keys() if options is None else self._by_visit(series)
        shape = (len(table), len(self.seasons), *[self.visits] * by_visit)
        laid = np.full(shape, None if columns.dtype == object else np.nan, columns.dtype)
        for key, values in zip(series, columns, strict=True):
            laid[:, *(self.places[key] if by_visit else [self.season_places[key]])] = values
        return laid
