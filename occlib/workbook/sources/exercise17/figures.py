"""Pictures of Exercise 17's 25 histories."""

import numpy as np

from occlib.arrays import Array
from occlib.models.habitat import Habitat
from occlib.plots.figures import BLUE, INK, Picture, described, figure
from occlib.surveys import Surveys

KINDS = ["11", "10", "01", "00", "[00]"]
HISTORIES = [f"{first} {second}" for first in KINDS for second in KINDS]


def _in_order(surveys: Surveys) -> Array:
    place = {history: row for row, history in enumerate(surveys.histories())}
    return np.array([place[history] for history in HISTORIES])


def history_counts(
    surveys: Surveys,
) -> Picture:
    grid = surveys.counts[_in_order(surveys)].reshape(5, 5)
    picture, axes = figure(height=3)
    axes.imshow(grid, cmap="Blues", aspect="auto", vmax=1.6 * grid.max())
    for (row, column), count in np.ndenumerate(grid):
        axes.text(column, row, f"{count:g}", ha="center", va="center")
    axes.set_xticks(range(5), KINDS)
    axes.set_yticks(range(5), KINDS)
    axes.set(
        xlabel="Season 2",
        ylabel="Season 1",
        title="Fields with each history (simulated by the exercise's authors)",
    )
    return described(
        picture,
        "A five by five table of the fields with each record in seasons 1 and 2. "
        f"The commonest history is {HISTORIES[grid.argmax()]}, with {grid.max():g} fields.",
    )


def expected_counts(surveys: Surveys, best: float, fields: int, **values: float) -> Picture:
    """Observed counts against those that `values` lead us to expect, both scaled to so many `fields`.

    `values` has p1 to p4 in place of p. `best` is the highest log-likelihood.
    """
    order, scale = _in_order(surveys), fields / surveys.counts.sum()
    detection = np.reshape([values.pop(f"p{survey}") for survey in (1, 2, 3, 4)], (1, 2, 2))
    logs = Habitat().log_probabilities(surveys, {**values, "p": detection})[order]
    places, counts = np.arange(25) + np.arange(25) // 5, scale * surveys.counts[order]
    picture, axes = figure(margins={"left": 0.08, "right": 0.99, "bottom": 0.2})
    axes.vlines(places, 0, fields * np.exp(logs), color=BLUE, lw=13, label="expected")
    axes.plot(places, counts, "o", color=INK, mfc="white", label="observed")
    axes.set_xticks(places[2::5], KINDS)
    axes.set(xlabel="Season 1. In each group, season 2 runs 11, 10, 01, 00, [00]", ylabel="Fields")
    axes.set_ylim(0, max(0.2 * fields, 1.05 * axes.dataLim.ymax))
    axes.set_title(f"log L = {counts @ logs:.2f}; the best with one p is {scale * best:.2f}")
    axes.legend(loc="upper left")
    return described(
        picture,
        "A bar for the expected count of each of the 25 histories, and a dot for the observed one. "
        f"The history [00] [00] is expected {fields * np.exp(logs[-1]):.1f} times, and log L is {counts @ logs:.2f}.",
    )
