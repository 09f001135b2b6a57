"""Cholesky's factor of a matrix that holds a small block for each group, and is dense only in its other rows.

The levels of one grouping of the sites share no record, so the curvature of a likelihood has this form. With the
blocks first,

    [A   C]   [L   0] [Lᵀ  W ]
    [Cᵀ  E] = [Wᵀ  R] [0   Rᵀ],      L Lᵀ = A,      W = L⁻¹C,      R Rᵀ = E − WᵀW

The work grows in proportion to the number of groups, where a dense factor's would grow as its cube.
"""

import numpy as np
from scipy.linalg import solve_triangular

from occlib.arrays import Array


def positive(matrices: Array) -> Array:
    """A likelihood with hidden states can curve upwards in places, which no quadratic can follow for long."""
    curvature, axes = np.linalg.eigh((matrices + matrices.mT) / 2)
    return np.asarray(axes * np.abs(curvature)[..., None, :] @ axes.mT)


def blocks_of(grouped: Array) -> tuple[Array, Array]:
    """An index that takes (group, row, column) from a matrix. `grouped` has a row of places for each group."""
    return grouped[:, :, None], grouped[:, None, :]


class Bordered:
    """The factor of diag(ridge) + DMD, where D = diag(scale). Rows that are not `grouped` make the border."""

    def __init__(self, matrix: Array, grouped: Array, scale: Array, ridge: Array) -> None:
        self._grouped, self._scale = grouped, scale
        self._rest = rest = np.delete(np.arange(len(matrix)), grouped.ravel())

        def part(rows: Array, columns: Array) -> Array:
            return np.asarray(
                scale[rows] * matrix[rows, columns] * scale[columns] + ridge[rows] * (rows == columns)
            )

        blocks = np.linalg.cholesky(part(*blocks_of(grouped)))
        self._inverse = np.linalg.inv(blocks)
        self._shared = (self._inverse @ part(grouped[:, :, None], rest)).reshape(grouped.size, len(rest))  # W
        corner = part(rest[:, None], rest) - self._shared.T @ self._shared
        try:
            self._corner = np.linalg.cholesky(corner)
        except np.linalg.LinAlgError:  # only the blocks are sure to curve downwards
            self._corner = np.linalg.cholesky(
                positive(corner) + 1e-9 * np.abs(corner).max() * np.eye(len(rest))
            )
        self.half_log_det = float(
            np.log(blocks.diagonal(0, 1, 2)).sum() + np.log(self._corner.diagonal()).sum()
        )

    def coloured(self, noise: Array) -> Array:
        """From columns of standard normals to columns whose covariance is D(diag(ridge) + DMD)⁻¹D."""
        result = np.empty(noise.shape)
        result[self._rest] = rest = _solve(self._corner.T, noise[self._rest], lower=False)
        own = noise[self._grouped] - (self._shared @ rest).reshape(*self._grouped.shape, noise.shape[1])
        result[self._grouped] = self._inverse.mT @ own
        return np.asarray(self._scale[:, None] * result)

    def solved(self, vector: Array) -> Array:
        """That covariance, times the vector."""
        scaled, whitened = (self._scale * vector)[:, None], np.empty((len(vector), 1))
        whitened[self._grouped] = own = self._inverse @ scaled[self._grouped]
        rest = scaled[self._rest] - self._shared.T @ own.reshape(-1, 1)
        whitened[self._rest] = _solve(self._corner, rest, lower=True)
        return self.coloured(whitened)[:, 0]

    @property
    def root(self) -> Array:
        """Times its transpose, this is that covariance."""
        return self.coloured(np.eye(len(self._scale)))


def _solve(triangle: Array, columns: Array, lower: bool) -> Array:
    """Older versions of SciPy refuse an empty border."""
    return solve_triangular(triangle, columns, lower=lower, check_finite=False) if len(triangle) else columns
