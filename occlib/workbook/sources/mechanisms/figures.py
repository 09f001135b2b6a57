"""Pictures of the synthetic landscape with three mechanisms."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from occlib.plots.figures import BLUE, GREY, INK, ORANGE, Picture, described, draw_intervals, figure
from occlib.surveys import Surveys

MARGINS = {"left": 0.02, "right": 0.98, "bottom": 0.15, "wspace": 0.5, "width_ratios": (1, 1.25)}
SHALLOW = "#F3E9CF"
LOOKS = {
    "dry": ("x", GREY),
    "empty": (".", GREY),
    "toad": ("^", ORANGE),
    "frog": ("o", BLUE),
    "both": ("s", INK),
}


def landscape(truth: Surveys) -> Picture:
    """From a survey that missed nothing: the last season as a map, and every season as shares."""
    assert truth.suitable is not None
    picture, (left, right) = figure(1, 2, 3.8, synthetic=True, margins=MARGINS)
    toad, frog = truth.seen().transpose(2, 0, 1)
    state = np.where(truth.suitable, 1 + toad + 2 * frog, 0)[:, -1]
    x, y = truth.covariates["x"], truth.covariates["y"]
    shallow = truth.covariates["shallow"] == 1
    left.plot(x[shallow], y[shallow], "o", color=SHALLOW, ms=12, label="shallow")
    for number, (name, (marker, colour)) in enumerate(LOOKS.items()):
        left.plot(x[state == number], y[state == number], marker, ls="", color=colour, ms=4, label=name)
    left.set(title="The ponds in the last season", xticks=[], yticks=[], aspect="equal")
    left.legend(loc="upper left", bbox_to_anchor=(0.98, 1), handletextpad=0)
    seasons = np.arange(1, truth.n_seasons + 1)
    for name, share in (("dry", 1 - truth.suitable), ("toad", toad), ("frog", frog)):
        marker, colour = LOOKS[name]
        right.plot(seasons, share.mean(axis=0), "-" + marker, color=colour, ms=4)
    right.set(title="Through time", xlabel="Season", ylabel="Share of ponds", ylim=(0, 1), yticks=(0, 0.5, 1))
    return described(
        picture,
        f"A map of the ponds, with the shallow ones in two opposite corners, "
        f"beside the shares that are dry or hold each species. In the last season "
        f"{toad[:, -1].mean():.0%} hold toads and {frog[:, -1].mean():.0%} frogs.",
    )


def against_truth(
    estimates: Mapping[str, pd.Series],
    truth: float,
    title: str,
    label: str,
) -> Picture:
    """Several models' estimates of one effect, with a line at its true size. The title is a question."""
    table = pd.DataFrame(estimates).T
    picture, axes = figure(height=1.3 + 0.4 * len(table), synthetic=True)
    draw_intervals(axes, table)
    axes.axvline(truth, color=ORANGE, ls="--", label="the truth")
    axes.set(title=title, xlabel=f"{label}, with its 95% confidence interval")
    axes.legend(loc="lower right")
    rows = "; ".join(f"{row.Index}, {row.lower:.1f} to {row.upper:.1f}" for row in table.itertuples())
    return described(picture, f"{title} The truth is {truth:g}. Intervals: {rows}.")
