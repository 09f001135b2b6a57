"""What a fixed transition matrix does in the long run. Matrices are (site, from, to).

Write Γ for the matrix, and Q for its rows and columns of the states in which a species is present. Then (Kemeny and
Snell 1960)

    the stationary distribution π solves π Γ = π
    P(lost within n seasons) = 1 − Qⁿ 1
    the mean time to loss = (I − Q)⁻¹ 1
"""

import numpy as np

from occlib.arrays import Array


def limit(matrix: Array) -> Array:
    """The long-run share of time in each state, from each starting state.

    Repeated squaring never subtracts, so rates of 1e-20 keep their digits. Averaging with the
    identity first removes cycles and leaves the answer as it is.
    """
    power = (matrix + np.eye(matrix.shape[-1])) / 2
    for _ in range(400):
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)
        if np.abs(power - power[:, :1]).max() < 1e-14:
            break
    return power


def exit_probability(matrix: Array, inside: Array, steps: int) -> Array:
    """From each state, the chance of having left the states marked `inside` within so many steps."""
    absorbing = np.where(inside[:, None], matrix, np.eye(len(inside)))
    return np.linalg.matrix_power(absorbing, steps)[:, :, ~inside].sum(axis=-1)


def exit_time(matrix: Array, inside: Array) -> Array:
    """From each state, the expected steps until it first leaves `inside`: infinite if it may never."""
    absorbing = np.where(inside[:, None], matrix, np.eye(len(inside)))
    reaches = np.linalg.matrix_power((absorbing > 0) + np.eye(len(inside)), len(inside)) > 0
    trapped = inside & ~reaches[:, :, ~inside].any(axis=-1)
    endless = (reaches & trapped[:, None]).any(axis=-1)
    leaving = inside & ~endless
    # The diagonal of I - Q is the sum of the other entries, which is exact even when leaving is rare.
    others = absorbing * ~np.eye(len(inside), dtype=bool)
    system = np.eye(len(inside)) * others.sum(axis=-1, keepdims=True) - others
    system = np.where(leaving[..., None], system, np.eye(len(inside)))
    return np.where(endless, np.inf, np.linalg.solve(system, leaving[..., None].astype(float))[..., 0])
