"""Keep one parameter below another at every visit, as a model's `below` asks.

With formulas, that is a set of linear inequality constraints, Aθ + b ≤ 0. They are enforced by a quadratic penalty
(Nocedal and Wright 2006, chapter 17), which is subtracted from the log-likelihood:

    ½ stiffness Σ max(Aθ + b + margin, 0)²

Where the constraints hold with that margin, the likelihood is untouched, and so are the maximum and its standard
errors.
"""

from dataclasses import dataclass

import numpy as np

from occlib.arrays import Array, group_rows

MARGIN = 0.05  # in logits: the penalty starts this far short of equality, so that the maximum stays in order
STIFFNESS = 200  # for each record: no slope of the likelihood, at most 1 a record, can then cross the margin


@dataclass(frozen=True)
class OrderConstraint:
    low: str
    high: str
    rows: Array  # rows @ theta + offset is the logit of `low` less that of `high`
    offset: float
    away: Array  # a step that lowers each of those by 1 or more, and widens no other gap
    stiffness: float

    @classmethod
    def of(
        cls, pair: tuple[str, str], rows: Array, offset: float, away: Array, records: float
    ) -> "OrderConstraint":
        return cls(*pair, rows[group_rows(rows)[0]] if len(rows) else rows, offset, away, STIFFNESS * records)

    def violation(self, thetas: Array) -> Array:
        return np.maximum(thetas @ self.rows.T + self.offset + MARGIN, 0)

    def penalty(self, thetas: Array) -> tuple[Array, Array]:
        """What is taken from the log-likelihood at each theta, and its gradient."""
        over = self.violation(thetas)
        return self.stiffness * (over**2).sum(axis=-1) / 2, self.stiffness * over @ self.rows

    def inside(self, thetas: Array) -> Array:
        """Move any start that breaks the constraint to a little way within it."""
        worst = self.violation(thetas).max(axis=-1, keepdims=True, initial=0)
        return np.asarray(thetas + np.where(worst > 0, worst + 0.5, 0) * self.away)
