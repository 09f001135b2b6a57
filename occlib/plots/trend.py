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
    """Draw the proportion of sites occupied in each season, with its 95% interval.

    Parameters
    ----------
    trend : DataFrame
        The result of `fit.trend()`. If you add a column `naive`, it is drawn as open circles.
    projection : DataFrame, optional
        The result of `fit.project()`, to draw as a dotted curve.
    colour : str
        The colour of the trend.
    ax : Axes, optional
        Where to draw. By default a new figure is made.
    rivals : dict of str to DataFrame, optional
        The trends of other models. Each key says what that model supposes, and follows "if" in the legend.
    name : str, optional
        What the legend calls the trend.

    Returns
    -------
    Axes
        Save it with `axes.figure.savefig("trend.pdf")`.

    Examples
    --------
    >>> from occlib.plots.trend import draw_trend
    >>> fit = oc.Dynamic().fit(oc.synthetic_surveys())
    >>> draw_trend(fit.trend(), fit.project(), name="synthetic ponds").get_ylabel()
    'Share of sites occupied'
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
