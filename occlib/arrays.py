"""Array helpers that several layers share."""

from collections.abc import Mapping
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = int | np.random.SeedSequence | np.random.Generator | None

# glibc hands freed memory back to the system until it has seen a large block freed. Taking it again for each
# temporary array can be most of a fit's time. This block is never touched, so it costs nothing.
np.empty(30_000_000, np.uint8)


def sum_to(values: Array, shape: tuple[int, ...]) -> Array:
    """Undo broadcasting: add over every axis on which `shape` has length one."""
    axes = _spread_axes(values.shape, shape)
    return np.add.reduce(values, axes, keepdims=True) if axes else values


@lru_cache(maxsize=1024)
def _spread_axes(actual: tuple[int, ...], wanted: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(axis for axis, length in enumerate(wanted) if length == 1 != actual[axis])


def mix(weights: Array, values: Array) -> Array:
    """Multiply by a matrix along the first axis."""
    return np.dot(weights, values.reshape(len(values), prod(values.shape[1:]))).reshape(
        len(weights), *values.shape[1:]
    )


def triangle(rows: Array) -> Array:
    """No more rows than columns, with the same sums of squares and products."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def take_sites(values: Array, sites: Array | slice) -> Array:
    """Select along the last axis, unless the values are the same for all sites."""
    return values if values.shape[-1] == 1 else np.ascontiguousarray(values[..., sites])


def take_sites_of_each(matrices: Mapping[str, Array], sites: Array | slice) -> dict[str, Array]:
    return {family: take_sites(matrix, sites) for family, matrix in matrices.items()}


def group_rows(*tables: Array) -> tuple[Array, Array]:
    """Find identical rows across tables: each group's first row, and each row's group."""
    as_bytes = [np.ascontiguousarray(table.reshape(len(table), -1)).view(np.uint8) for table in tables]
    joined = np.ascontiguousarray(np.hstack(as_bytes))
    _, first, group = np.unique(joined.view(f"V{joined.shape[1]}"), return_index=True, return_inverse=True)
    return first, group.ravel()
