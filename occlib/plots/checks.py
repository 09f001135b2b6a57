"""Pictures of how well a model fits."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from occlib.inference.checks.bootstrap import GoodnessOfFit
from occlib.inference.checks.residuals import telling_covariates
from occlib.models.fit import Fit
from occlib.plots.figures import (
    BLUE,
    GREY,
    INK,
    RED,
    SPECIES,
    Picture,
    canvas,
    described,
    figure,
    label_some,
    panels,
)


def draw_residuals(fit: Fit, by: str = "season", ax: Axes | None = None) -> Axes:
    """`fit.residuals(by)`, over the band in which most points lie if the model is true."""
    axes = ax or figure()[1]
    table = fit.residuals(by)
    pair = isinstance(table.index, pd.MultiIndex)
    axes.axhspan(-2, 2, color=GREY, alpha=0.2, lw=0)
    axes.axhline(0, color=GREY, lw=0.8)
    for letter, species, marker in zip(
        fit.model.species, fit.surveys.species, cycle("so^Dv" if pair else "o")
    ):
        rows = table.loc[species] if pair else table
        numeric = by in fit.surveys.covariates and rows.index.dtype.kind == "f" and len(rows) > 2
        at = rows.index if numeric else np.arange(len(rows))
        axes.plot(at, rows["residual"], marker, color=SPECIES.get(letter) if pair else BLUE, label=species)
        if not numeric:
            names = [f"{label:g}" if isinstance(label, float) else label for label in rows.index]
            label_some(axes.xaxis, names, max(30 // max(len(str(name)) + 1 for name in names), 3))
            axes.set_xlim(-0.5, len(rows) - 0.5)
    reach = 1.1 * max(table["residual"].abs().fillna(0).max(), 3)
    axes.set(title=f"By {by}", xlabel=by, ylabel="Surplus of detections (SD)", ylim=(-reach, reach))
    if pair:
        axes.legend()
    return axes


def residual_picture(fit: Fit, covariates: Sequence[str] | None = None, synthetic: bool = False) -> Picture:
    """Draw a fit's residuals by season, by visit and by covariate, over the band in which most should lie.

    Parameters
    ----------
    fit : Fit
        The fit to check.
    covariates : list of str, optional
        The covariates to group by. By default they are the four with the largest residuals.
    synthetic : bool
        If true, the figure says that its data are synthetic.

    Returns
    -------
    Picture
        A matplotlib figure with one panel per grouping.

    Examples
    --------
    >>> from occlib.plots.checks import residual_picture
    >>> picture = residual_picture(oc.Dynamic().fit(oc.synthetic_surveys()), ["area"], synthetic=True)
    >>> [axes.get_title("left") for axes in picture.axes]
    ['By season', 'By visit', 'By area']
    """
    groupings = ["season", "visit"] if fit.surveys.n_seasons > 1 else ["visit"]
    groupings += telling_covariates(fit)[:4] if covariates is None else covariates
    picture, grid = panels(len(groupings), synthetic)
    for axes, by in zip(grid, groupings, strict=True):
        draw_residuals(fit, by, axes)
    residuals = np.concatenate([line.get_ydata() for axes in grid for line in axes.lines[1:]])
    outside = f"{(np.abs(residuals) > 2).sum()} of {np.isfinite(residuals).sum()}"
    return described(picture, f"Residuals by {', '.join(groupings)}. {outside} points lie outside the band.")


def draw_bootstrap(test: GoodnessOfFit, ax: Axes | None = None) -> Axes:
    """The observed statistic among those simulated from the model."""
    picture, axes = canvas(ax, 2.4)
    logarithmic = not test.steady and test.simulated.min() > 0
    bins = np.geomspace(test.simulated.min(), test.simulated.max(), 30).tolist() if logarithmic else 30
    axes.hist(test.simulated, bins, color=GREY, label="simulated from the model")
    if logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:.0e}", minor_formatter=NullFormatter())
    axes.axvline(test.statistic, color=RED if test.p_value < 0.05 else INK, label="observed")
    axes.set(xlabel="χ², summed over seasons", ylabel="Runs", title="Is the observed scatter unusual?")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    higher = (test.simulated >= test.statistic).mean()
    described(
        picture,
        f"A histogram of simulated χ², with a line at the observed value. {higher:.0%} of runs lie above it.",
    )
    return axes
