"""Maximise a function from many starts at once, by the BFGS method with a limit on the step.

With g the gradient and B an estimate of the inverse of the negative Hessian, each step is Bg, cut to the limit. If
a step s lowers the gradient by y, then (Nocedal and Wright 2006, chapter 6)

    B ← (I − s yᵀ/yᵀs) B (I − y sᵀ/yᵀs) + s sᵀ/yᵀs                                                     (1)

On a small study an evaluation is nearly all Python overhead, so a batch of starts costs little more than one.
Each round tries one step for every search that is still going, and none waits for another's line search.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array

# (points, the numbers of the searches at them) -> their values and gradients
Objective = Callable[[Array, Array], tuple[Array, Array]]

ROUGH, FINE = 1e-5, 1e-9  # a search ends when its next step is predicted to gain less than this
MAX_ROUNDS = 2000
FIRST_LIMIT = 3.0  # in logits: a long first step can strand a probability at 0 or 1, where there is no slope
ENOUGH_GAIN = 1e-4  # of the predicted gain, for a step to be taken (Armijo's rule)
# Of the curvature expected, so that one step lengthens the next at most tenfold (Powell's damping).
LEAST_CURVATURE = 0.1
MAX_WIDENING = 1.2  # `scale` is mostly too short in every direction, since it ignores that states are hidden
RIVAL = 10  # in log-likelihood: a start further below the leader is no sign that a higher maximum is hiding
HOPELESS = 1e-4  # of its gap to the leader: a start that gains less in a round cannot win
MERGED = 0.5  # in logits: a start this near the leader is heading for the same maximum


class Solution(NamedTuple):
    theta: Array
    loglik: float
    finished: bool = True


class Searches:
    """The state of many BFGS searches, with one row for each."""

    def __init__(self, objective: Objective, starts: Array, scale: Array) -> None:
        self.objective = objective
        self.numbers = np.arange(len(starts))
        self.points = np.array(starts, float)
        self.values, self.gradients = objective(self.points, self.numbers)
        self.inverse_hessian = np.broadcast_to(
            scale @ scale.swapaxes(-1, -2), (*starts.shape, starts.shape[1])
        ).copy()
        self.limits = np.full(len(starts), FIRST_LIMIT)
        self.gains = np.zeros(len(starts))
        self._next_steps()

    def _next_steps(self) -> None:
        """Newton's step, cut to the limit."""
        direction = _times(self.inverse_hessian, self.gradients)
        length = np.sqrt(np.vecdot(direction, direction))
        self.share = self.limits / np.maximum(length, self.limits)
        self.steps, self.lengths = direction * self.share[:, None], length * self.share
        self.predicted_gains = np.vecdot(self.gradients, self.steps)

    def advance(self) -> None:
        trial = self.points + self.steps
        values, gradients = self.objective(trial, self.numbers)
        gains = values - self.values
        taken = gains >= ENOUGH_GAIN * self.predicted_gains
        self._update_hessian(self.gradients - gradients)
        # As in a trust region, the limit grows after a success and shrinks after a failure.
        self.limits = np.where(taken, np.maximum(self.limits, 2 * self.lengths), self.lengths / 3)
        self.gains = np.where(taken, gains, 0)
        np.copyto(self.values, values, where=taken)
        np.copyto(self.points, trial, where=taken[:, None])
        np.copyto(self.gradients, gradients, where=taken[:, None])
        self._next_steps()

    def _update_hessian(self, change: Array) -> None:
        """The BFGS update, from how the gradients changed over the steps tried."""
        expected, curvature = self.share * self.predicted_gains + 1e-300, np.vecdot(self.steps, change)
        # Powell's damping: where the curvature seen is too small or negative, blend in the curvature expected.
        allowed = (1 - LEAST_CURVATURE) * expected
        blend = allowed / np.maximum(expected - curvature, allowed)
        change = blend[:, None] * change + ((1 - blend) * self.share)[:, None] * self.gradients
        curvature = blend * curvature + (1 - blend) * expected
        mapped = _times(self.inverse_hessian, change)
        # Self-scaling: if the matrix is too small along this step, it is probably too small along every other.
        widening = np.minimum(np.maximum(curvature / (np.vecdot(change, mapped) + 1e-300), 1), MAX_WIDENING)
        self.inverse_hessian *= widening[:, None, None]
        mapped *= widening[:, None]
        # Equation 1, written as a symmetric sum of two outer products.
        stretch = (1 + np.vecdot(change, mapped) / curvature) / 2
        correction = (stretch[:, None] * self.steps - mapped) / curvature[:, None]
        half = correction[:, :, None] * self.steps[:, None]
        self.inverse_hessian += half + half.swapaxes(1, 2)

    def keep(self, rows: Array) -> None:
        for name, array in vars(self).items():
            if isinstance(array, np.ndarray):
                setattr(self, name, array[rows])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def optimise(objective: Objective, starts: Array, scale: Array, gain: float = FINE) -> list[Solution]:
    """Each start's solution, reached by moving only along the columns of `scale`, which may differ by start."""
    searches = Searches(objective, starts, scale)
    solutions: dict[int, Solution] = {}
    for rounds_left in reversed(range(MAX_ROUNDS)):
        arrived = ~(np.maximum(searches.predicted_gains, searches.gains) >= gain) | np.isinf(searches.values)
        if (done := arrived | (rounds_left == 0)).any():
            solutions |= _leave(searches, done, arrived)
        if len(solutions) == len(starts):
            break
        searches.advance()
    return [solutions[number] for number in range(len(starts))]


def race(
    objective: Objective,
    starts: Array,
    scale: Array,
    earlier: Sequence[Solution] = (),
    far_off: float = HOPELESS,
) -> list[Solution]:
    """As `optimise`, for rivals on one objective, following on from `earlier` ones. The result has them all.

    Only the leader is optimised finely. A rival stops once it cannot win, and one that merges with the leader
    takes its solution.
    `far_off` takes the place of HOPELESS for those more than RIVAL below.
    """
    searches = Searches(objective, starts, scale)
    solutions: dict[int, Solution] = {}
    follows: dict[int, int] = {}
    if np.isinf(searches.values).all():  # the data are impossible, wherever one starts
        return [Solution(start, -np.inf) for start in starts]
    values = np.array([*(solution.loglik for solution in earlier), *searches.values])
    points = np.array([*(solution.theta for solution in earlier), *starts])
    for rounds_left in reversed(range(MAX_ROUNDS)):
        places = searches.numbers + len(earlier)
        values[places], points[places] = searches.values, searches.points
        first = leader(values)
        rivals, apart = places != first, searches.points - points[first]
        gaps = np.abs(values[first] - searches.values)
        worthwhile = np.where(rivals, ROUGH + gaps * np.where(gaps < RIVAL, HOPELESS, far_off), FINE)
        arrived = ~(np.maximum(searches.predicted_gains, searches.gains) >= worthwhile)
        merged = rivals & (np.vecdot(apart, apart) < MERGED**2)
        if (done := arrived | merged | (rounds_left == 0)).any():
            follows |= dict.fromkeys(places[merged].tolist(), first)
            values[places[merged]] = -np.inf  # so that it can never lead
            solutions |= _leave(searches, done, arrived)
        if len(solutions) == len(starts):
            break
        searches.advance()
    found = [*earlier, *(solutions[number] for number in range(len(starts)))]
    for place in reversed(follows):  # a leader may itself have merged later
        found[place] = found[follows[place]]
    return found


def leader(values: Array) -> int:
    """The earliest of the highest. The first start leaves parameters that the data ignore at a half."""
    return int((values >= values.max() - 10 * ROUGH).argmax())


def _leave(searches: Searches, done: Array, arrived: Array) -> dict[int, Solution]:
    solutions = {
        int(searches.numbers[row]): Solution(
            searches.points[row], float(searches.values[row]), bool(arrived[row])
        )
        for row in np.flatnonzero(done)
    }
    searches.keep(~done)
    return solutions
