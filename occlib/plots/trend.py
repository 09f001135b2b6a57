"""Occupancy through time."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from occlib.plots.figures import BLUE, INK, canvas, described, label_some

RIVALS = [
    ("#D55E00", "s"),
    ("#009E73", "^"),
    ("#CC79A7", "D"),
    ("#E69F00", "v"),
    ("#56B4E9", "P"),
    ("#777777", "X"),
]


def draw_trend(
    trend: pd.DataFrame,
    projection: pd.DataFrame | None = None,
    colour: str = BLUE,
    ax: Axes | None = None,
    rivals: Mapping[str, pd.DataFrame] | None = None,
    name: str | None = None,
) -> Axes:
    """A table from `fit.trend()`, with its `naive` column if it has one, beside the model's smooth curve.

    `rivals` are other models' trends, by what each supposes. `name` is the legend's for `trend`.
    """
    (picture, axes), at = canvas(ax), np.arange(len(trend))
    label = f"{name or ('the chosen model' if rivals else 'these sites')}, with 95% interval"
    axes.plot(at, trend["estimate"], "o-", color=colour, ms=4, label=label)
    axes.vlines(at, trend["lower"], trend["upper"], color=colour)
    for number, (supposing, own) in enumerate((rivals or {}).items()):
        shade, marker = RIVALS[number % len(RIVALS)]
        axes.plot(
            at, own["estimate"], marker + "--", color=shade, ms=3, lw=1, label=fill(f"if {supposing}", 34)
        )
        axes.fill_between(at, own["lower"], own["upper"], color=shade, lw=0, alpha=0.12)
    if "naive" in trend:
        axes.plot(at, trend["naive"], "o", color=INK, mfc="none", label="naive: seen, of the sites visited")
    if projection is not None and len(trend) > 1:
        axes.plot(at, projection["estimate"], ":", color=INK, label="the model's curve")
    label_some(axes.xaxis, list(trend.index))
    axes.set(xlabel="Season", ylabel="Share of sites occupied", ylim=(0, 1.03))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    shares = trend["estimate"].dropna()
    described(
        picture, f"The share of sites occupied by season, from {shares.iloc[0]:.0%} to {shares.iloc[-1]:.0%}."
    )
    return axes
