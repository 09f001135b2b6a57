"""Fitted probabilities against each covariate."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd

from occlib.plots.figures import Picture, described, draw_band, label_some, panels


def draw_effects(
    table: pd.DataFrame, synthetic: bool = False, meanings: Mapping[str, str] | None = None
) -> Picture:
    """Draw each fitted probability against each of its covariates, with its 95% confidence interval.

    Parameters
    ----------
    table : DataFrame
        The result of `effects(fit)`.
    synthetic : bool
        If true, the figure says that its data are synthetic.
    meanings : dict, optional
        Words for the panels' titles, by family, such as {"epsilon": "extinction"}.

    Returns
    -------
    Picture
        A matplotlib figure with one panel per family and covariate.

    Examples
    --------
    >>> from occlib.inference.prediction.effects import effects
    >>> from occlib.plots.effects import draw_effects
    >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
    >>> picture = draw_effects(effects(fit), synthetic=True, meanings={"epsilon": "extinction"})
    >>> picture.axes[0].get_title("left")
    'Extinction'
    """
    groups = list(table.groupby(["family", "covariate"], sort=False))
    picture, grid = panels(len(groups), synthetic)
    for axes, ((family, covariate), panel) in zip(grid, groups, strict=True):
        for number, (parameter, line) in enumerate(panel.groupby("parameter", sort=False)):
            if isinstance(line["value"].iloc[0], str) or len(line) == 2:
                at = np.arange(len(line)) + 0.08 * number
                (marks,) = axes.plot(at, line["estimate"], "osD^v<"[number % 6], label=parameter)
                axes.vlines(at, line["lower"], line["upper"], color=marks.get_color())
                label_some(axes.xaxis, list(line["value"]), 6)
                axes.set_xlim(-0.5, len(line) - 0.3)
            else:
                draw_band(axes, line["value"].astype(float), line, label=parameter)
        rate = (meanings or {}).get(family, family)
        axes.set(
            title=fill(rate[:1].upper() + rate[1:] if meanings else f"{family} by {covariate}", 32),
            xlabel=covariate,
            ylabel="Probability",
            ylim=(-0.02, 1.02),
        )
        if panel["parameter"].nunique() > 1:
            axes.legend()
    spans = (
        f"{f} by {c}, {rows['estimate'].min():.2f} to {rows['estimate'].max():.2f}" for (f, c), rows in groups
    )
    return described(picture, f"Fitted probabilities with their intervals: {'; '.join(spans)}.")
