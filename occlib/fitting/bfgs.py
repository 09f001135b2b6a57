"""Go uphill from many starts at once, by BFGS with a limit on the step.

On a small study an evaluation is nearly all Python overhead, so a batch of starts costs little more than one.
Each round tries one step for every climber that is still going, and none waits for another's line search.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from occlib.arrays import Array

# (points, the numbers of the climbers at them) -> their heights and slopes
Surface = Callable[[Array, Array], tuple[Array, Array]]

ROUGH, FINE = 1e-5, 1e-9  # a climb ends when its next step promises less than this
MAX_ROUNDS = 2000
FIRST_LIMIT = 3.0  # in logits: a long first step can strand a probability at 0 or 1, where there is no slope
ENOUGH_GAIN = 1e-4  # of that promised, for a step to be taken (Armijo's rule)
LEAST_BEND = 0.1  # of that expected, so that one step lengthens the next at most tenfold (Powell's damping)
MAX_WIDENING = 1.2  # `scale` is mostly too short in every direction, since it ignores that states are hidden
RIVAL = 10  # in log-likelihood: a start further below the leader is no sign that a higher peak is hiding
HOPELESS = 1e-4  # of its gap to the leader: a start that gains less in a round cannot win
MERGED = 0.5  # in logits: a start this near the leader is on the same hill


class Peak(NamedTuple):
    theta: Array
    loglik: float
    finished: bool = True


class Climbers:
    """A row a climber. `reach` is its estimate of the inverse of the curvature."""

    def __init__(self, surface: Surface, starts: Array, scale: Array) -> None:
        self.surface = surface
        self.numbers = np.arange(len(starts))
        self.points = np.array(starts, float)
        self.heights, self.slopes = surface(self.points, self.numbers)
        self.reach = np.broadcast_to(scale @ scale.swapaxes(-1, -2), (*starts.shape, starts.shape[1])).copy()
        self.limits = np.full(len(starts), FIRST_LIMIT)
        self.gains = np.zeros(len(starts))
        self._aim()

    def _aim(self) -> None:
        """Newton's step, cut to the limit."""
        direction = _times(self.reach, self.slopes)
        length = np.sqrt(np.vecdot(direction, direction))
        self.share = self.limits / np.maximum(length, self.limits)
        self.steps, self.lengths = direction * self.share[:, None], length * self.share
        self.promises = np.vecdot(self.slopes, self.steps)

    def advance(self) -> None:
        trial = self.points + self.steps
        heights, slopes = self.surface(trial, self.numbers)
        gains = heights - self.heights
        taken = gains >= ENOUGH_GAIN * self.promises
        self._learn(self.slopes - slopes)
        self.limits = np.where(taken, np.maximum(self.limits, 2 * self.lengths), self.lengths / 3)
        self.gains = np.where(taken, gains, 0)
        np.copyto(self.heights, heights, where=taken)
        np.copyto(self.points, trial, where=taken[:, None])
        np.copyto(self.slopes, slopes, where=taken[:, None])
        self._aim()

    def _learn(self, change: Array) -> None:
        """The BFGS update, from how the slopes changed over the steps tried."""
        expected, bend = self.share * self.promises + 1e-300, np.vecdot(self.steps, change)
        blend = (1 - LEAST_BEND) * expected / np.maximum(expected - bend, (1 - LEAST_BEND) * expected)
        change = blend[:, None] * change + ((1 - blend) * self.share)[:, None] * self.slopes
        bend = blend * bend + (1 - blend) * expected
        reached = _times(self.reach, change)
        widening = np.minimum(np.maximum(bend / (np.vecdot(change, reached) + 1e-300), 1), MAX_WIDENING)
        self.reach *= widening[:, None, None]
        reached *= widening[:, None]
        stretch = (1 + np.vecdot(change, reached) / bend) / 2
        correction = (stretch[:, None] * self.steps - reached) / bend[:, None]
        half = correction[:, :, None] * self.steps[:, None]
        self.reach += half + half.swapaxes(1, 2)

    def keep(self, rows: Array) -> None:
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(self, name, values[rows])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def climb(surface: Surface, starts: Array, scale: Array, gain: float = FINE) -> list[Peak]:
    """Each start's peak, reached by moving only along the columns of `scale`, which may differ by start."""
    climbers = Climbers(surface, starts, scale)
    peaks: dict[int, Peak] = {}
    for rounds_left in reversed(range(MAX_ROUNDS)):
        arrived = ~(np.maximum(climbers.promises, climbers.gains) >= gain) | np.isinf(climbers.heights)
        if (done := arrived | (rounds_left == 0)).any():
            peaks |= _leave(climbers, done, arrived)
        if len(peaks) == len(starts):
            break
        climbers.advance()
    return [peaks[number] for number in range(len(starts))]


def race(
    surface: Surface, starts: Array, scale: Array, earlier: Sequence[Peak] = (), far_off: float = HOPELESS
) -> list[Peak]:
    """As `climb`, for rivals on one surface, following on from `earlier` ones. The result has them all.

    Only the leader is climbed finely. A rival stops once it cannot win, and one that merges takes the leader's peak.
    `far_off` takes the place of HOPELESS for those more than RIVAL below.
    """
    climbers = Climbers(surface, starts, scale)
    peaks: dict[int, Peak] = {}
    follows: dict[int, int] = {}
    if np.isinf(climbers.heights).all():  # the data are impossible, wherever one starts
        return [Peak(start, -np.inf) for start in starts]
    heights = np.array([*(peak.loglik for peak in earlier), *climbers.heights])
    points = np.array([*(peak.theta for peak in earlier), *starts])
    for rounds_left in reversed(range(MAX_ROUNDS)):
        places = climbers.numbers + len(earlier)
        heights[places], points[places] = climbers.heights, climbers.points
        first = leader(heights)
        rivals, apart = places != first, climbers.points - points[first]
        gaps = np.abs(heights[first] - climbers.heights)
        worthwhile = np.where(rivals, ROUGH + gaps * np.where(gaps < RIVAL, HOPELESS, far_off), FINE)
        arrived = ~(np.maximum(climbers.promises, climbers.gains) >= worthwhile)
        merged = rivals & (np.vecdot(apart, apart) < MERGED**2)
        if (done := arrived | merged | (rounds_left == 0)).any():
            follows |= dict.fromkeys(places[merged].tolist(), first)
            heights[places[merged]] = -np.inf  # so that it can never lead
            peaks |= _leave(climbers, done, arrived)
        if len(peaks) == len(starts):
            break
        climbers.advance()
    found = [*earlier, *(peaks[number] for number in range(len(starts)))]
    for place in reversed(follows):  # a leader may itself have merged later
        found[place] = found[follows[place]]
    return found


def leader(heights: Array) -> int:
    """The earliest of the highest. The first start leaves parameters that the data ignore at a half."""
    return int((heights >= heights.max() - 10 * ROUGH).argmax())


def _leave(climbers: Climbers, done: Array, arrived: Array) -> dict[int, Peak]:
    peaks = {
        int(climbers.numbers[row]): Peak(
            climbers.points[row], float(climbers.heights[row]), bool(arrived[row])
        )
        for row in np.flatnonzero(done)
    }
    climbers.keep(~done)
    return peaks
