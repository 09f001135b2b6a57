"""How each fitted probability changes with each covariate, the others held at typical values."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.fitting.fit import Fit
from occlib.workbook.figures import Picture, draw_band, figure, label_some


def _spans(fit: Fit, family: str) -> dict[str, tuple[Any, Any]]:
    """For each variable in a family's formula, the values to show and a typical one."""
    predictors = fit.design.predictors[family]
    spans: dict[str, tuple[Any, Any]] = {}
    for variable, name in predictors.names.items():
        observed = pd.Series(
            np.ravel(fit.surveys.covariates.get(name, range(fit.surveys.n_seasons)))
        ).dropna()
        if levels := predictors.levels.get(variable):
            spans[name] = (
                levels,
                (observed[observed.isin(levels)].mode()[0] if name in fit.surveys.covariates else levels[0]),
            )
        else:
            values = np.unique(observed)
            shown = (
                values if len(values) <= 40 else np.quantile(values, np.linspace(0, 1, 40), method="nearest")
            )
            spans[name] = shown, observed.quantile(0.5, interpolation="lower")
    return spans


def effects(fit: Fit) -> pd.DataFrame:
    tables = []
    for family in fit.design.predictors:
        spans = _spans(fit, family)
        for name, (values, _) in spans.items():
            rows = pd.DataFrame({other: typical for other, (_, typical) in spans.items()} | {name: values})
            labelled = isinstance(values, list)
            for parameter in fit.model.families[family]:
                table = fit.predict(parameter, rows).assign(
                    family=family, parameter=parameter, covariate=name
                )
                tables.append(
                    table.assign(value=pd.Series([*map(str, values)] if labelled else values, dtype=object))
                )
    columns = ["family", "parameter", "covariate", "value", "estimate", "se", "lower", "upper"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def draw_effects(table: pd.DataFrame, synthetic: bool = False) -> Picture:
    panels = list(table.groupby(["family", "covariate"], sort=False))
    rows = -(-len(panels) // 3)
    picture, grid = figure(rows, min(len(panels), 3), 3 * rows, synthetic, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes, ((family, covariate), panel) in zip(grid.flat, panels, strict=False):
        for number, (parameter, line) in enumerate(panel.groupby("parameter", sort=False)):
            if isinstance(line["value"].iloc[0], str) or len(line) == 2:
                at = np.arange(len(line)) + 0.08 * number
                (marks,) = axes.plot(at, line["estimate"], "osD^v<"[number % 6], label=parameter)
                axes.vlines(at, line["lower"], line["upper"], color=marks.get_color())
                label_some(axes.xaxis, list(line["value"]), 6)
                axes.set_xlim(-0.5, len(line) - 0.3)
            else:
                draw_band(axes, line["value"].astype(float), line, label=parameter)
        axes.set(title=f"{family} by {covariate}", xlabel=covariate, ylabel="Probability", ylim=(-0.02, 1.02))
        if panel["parameter"].nunique() > 1:
            axes.legend()
    return picture
