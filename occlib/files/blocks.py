"""Fold a row of visits into seasons, as wide tables, PRESENCE and MARK all need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from occlib.arrays import Array
from occlib.errors import DataError
from occlib.surveys import check_size


def are_lengths(seasons: Sequence[Any], visits: int) -> bool:
    """Whether a list gives the visits in each season, and not the seasons' labels."""
    return all(isinstance(n, int | np.integer) and n > 0 for n in seasons) and sum(seasons) == visits


def season_lengths(
    seasons: int | Sequence[Any] | None, visits: int, what: str, runs: list[int] | None = None
) -> tuple[list[int], Any]:
    """Return the visits in each season, and the seasons' labels if `seasons` gave them.

    `runs` are the visits in each season as the file shows them. They hold unless `seasons` disagrees.
    """
    if seasons is None and runs:
        return runs, None
    if seasons is None:
        raise DataError(
            f"Nothing says where the seasons end among {what}. Give their number (seasons=1 for a single "
            "season), or the visits in each, as in seasons=[4, 3, 4]."
        )
    labels = None if isinstance(seasons, int) else list(seasons)
    if labels and are_lengths(labels, visits):
        return labels, None
    count = seasons if isinstance(seasons, int) else len(seasons)
    if runs and len(runs) == count:
        return runs, labels
    if not count or visits % count:
        raise DataError(
            f"{visits} visits do not divide into seasons={seasons}. Give the visits in each, as in seasons=[4, 3, 4]."
        )
    return [visits // count] * count, labels


def into_seasons(rows: Array, lengths: Sequence[int]) -> Array:
    """From (sites, all visits, ...) to (sites, seasons, visits, ...), padding short seasons."""
    check_size(len(rows), len(lengths), max(lengths))
    shape = (len(rows), len(lengths), max(lengths), *rows.shape[2:])
    folded = np.full(shape, None if rows.dtype == object else np.nan, rows.dtype)
    folded[:, np.arange(max(lengths)) < np.array(lengths)[:, None]] = rows
    return folded


def coarsest(values: Array) -> Array:
    """Drop the last axes while every cell along them holds the same value."""
    while values.ndim > 1:
        known = pd.notna(values)
        first = np.take_along_axis(values, known.argmax(axis=-1)[..., None], -1)
        if (known & (values != first)).any():
            break
        values = first[..., 0]
    return values
