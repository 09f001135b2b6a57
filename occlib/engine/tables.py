"""Turn a model's declared products, such as "xi * (1-psi)", into arrays of probabilities.

Every array here ends in the axes (visit, season, site), with length one where nothing varies.
A batch of parameter values has one more axis, just before the sites.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from occlib.arrays import Array, mix
from occlib.engine.forward_backward import LOG_ZERO

LOGIT_LIMIT = 100  # keeps a product of a few probabilities far from underflow


class Rates(NamedTuple):
    """The parameters of one table."""

    chance: Array  # one row per parameter
    logs: Array  # log(chance) for each parameter, then log(1 - chance) for each

    @classmethod
    def from_logits(cls, logits: Array) -> "Rates":
        against = np.negative(logits)
        np.minimum(np.maximum(against, -LOGIT_LIMIT, out=against), LOGIT_LIMIT, out=against)
        chance = np.exp(against)
        chance += 1
        np.reciprocal(chance, out=chance)
        logs = np.empty((2 * len(chance), *chance.shape[1:]))
        np.add(np.log(chance, out=logs[: len(chance)]), against, out=logs[len(chance) :])
        return cls(chance, logs)

    @classmethod
    def from_probabilities(cls, chance: Array) -> "Rates":
        with np.errstate(divide="ignore"):
            return cls(chance, np.concatenate([np.log(chance), np.log1p(-chance)]).clip(min=LOG_ZERO))

    def as_batch(self) -> "Rates":
        """A batch of one."""
        return Rates(self.chance[..., None, :], self.logs[..., None, :])


def factors_of(text: str) -> list[str]:
    return [factor for factor in text.replace(" ", "").split("*") if factor != "1"]


class Table:
    """Probabilities that are each a product of parameters and their complements. The rest are zero."""

    def __init__(self, products: Mapping[Any, str], axes: Sequence[Sequence[str]], order: Sequence[str]):
        factors = {
            key if isinstance(key, tuple) else (key,): factors_of(text) for key, text in products.items()
        }
        named = {factor.removeprefix("(1-").rstrip(")") for row in factors.values() for factor in row}
        self.parameters = [name for name in order if name in named]
        self.shape = tuple(map(len, axes))
        columns = self.parameters + [f"(1-{name})" for name in self.parameters]
        cells = list(product(*axes))
        self.possible = np.array([cell in factors for cell in cells])
        self._impossible = np.flatnonzero(~self.possible)
        self.powers = np.zeros((len(cells), len(columns)))
        for cell, row in factors.items():
            for factor in row:
                self.powers[cells.index(cell), columns.index(factor)] += 1

    def probabilities(self, rates: Rates) -> Array:
        values = np.exp(mix(self.powers, rates.logs))
        if self._impossible.size:
            values[self._impossible] = 0
        return values.reshape(*self.shape, *values.shape[1:])
