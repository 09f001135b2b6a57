"""How each fitted probability changes with each covariate, the others held at typical values."""

from typing import Any

import numpy as np
import pandas as pd

from occlib.fitting.maximum import Maximum


def spans(fit: Maximum, family: str) -> dict[str, tuple[Any, Any]]:
    """For each variable in a family's formula, the values to show and a typical one."""
    predictors = fit.design.predictors[family]
    found: dict[str, tuple[Any, Any]] = {}
    for variable, name in predictors.names.items():
        observed = pd.Series(np.ravel(fit.surveys.variables.get(name, range(fit.surveys.n_seasons)))).dropna()
        if levels := predictors.levels.get(variable):
            found[name] = (
                levels,
                (observed[observed.isin(levels)].mode()[0] if name in fit.surveys.variables else levels[0]),
            )
        else:
            values = np.unique(observed)
            shown = (
                values if len(values) <= 40 else np.quantile(values, np.linspace(0, 1, 40), method="nearest")
            )
            found[name] = shown, observed.quantile(0.5, interpolation="lower")
    return found


def effects(fit: Maximum) -> pd.DataFrame:
    """Predict each parameter across the range of each of its covariates, with the others held at typical values.

    A typical value is the median, or the commonest label. A family whose formula needs a whole column, as
    `I(x.rank())` does, has no value at new rows, and so it is left out.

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
    for family, predictors in fit.design.predictors.items():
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
