"""How each fitted probability changes with each covariate, the others held at typical values."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.fitting.maximum import Maximum
from occlib.surveys import Surveys


def spans(fit: Maximum, family: str) -> dict[str, tuple[Any, Any]]:
    """For each variable in a family's formula, the values to show and a typical one."""
    predictors = fit._design.predictors[family]
    found: dict[str, tuple[Any, Any]] = {}
    for variable, name in predictors.names.items():
        observed = pd.Series(np.ravel(fit.surveys.variables.get(name, range(fit.surveys.n_seasons)))).dropna()
        if levels := predictors.levels.get(variable):
            found[name] = levels, _typical_level(fit.surveys, name, levels, observed)
        else:
            values = np.unique(observed)
            shown = (
                values if len(values) <= 40 else np.quantile(values, np.linspace(0, 1, 40), method="nearest")
            )
            found[name] = shown, observed.quantile(0.5, interpolation="lower")
    return found


def _typical_level(surveys: Surveys, name: str, levels: list[Any], observed: pd.Series) -> Any:
    if name in surveys.variables:
        return observed[observed.isin(levels)].mode()[0]
    if name == "season":
        # Detection by season is 0 in a season when nothing was found, whatever the other covariates are.
        with_a_detection = surveys.seasons[(surveys.by_species > 0).any(axis=(0, 2, 3))]
        return next((level for level in levels if level in with_a_detection), levels[0])
    return levels[0]


def effects(fit: Maximum) -> pd.DataFrame:
    """Predict each parameter across the range of each of its covariates, with the others held at typical values.

    A typical value is the median, or the commonest label, and the typical season is the first with a detection.
    A family whose formula needs a whole column, as `I(x.rank())` does, has no value at new rows, and so it is left out.

    Parameters
    ----------
    fit : Fit
        Any fit with covariates.

    Returns
    -------
    DataFrame
        One row per `family`, `parameter`, `covariate` and `value`, with its `estimate`, `se`, `lower` and `upper`.

    Examples
    --------
    >>> from occlib.inference.prediction.effects import effects
    >>> fit = oc.Dynamic(epsilon="~area").fit(oc.synthetic_surveys())
    >>> effects(fit)["covariate"].unique().tolist()
    ['area']
    """
    tables = []
    for family, predictors in fit._design.predictors.items():
        varied = spans(fit, family) if predictors.row_by_row else {}
        for name, (values, _) in varied.items():
            rows = pd.DataFrame({other: typical for other, (_, typical) in varied.items()} | {name: values})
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
