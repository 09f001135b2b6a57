"""Columns for a formula that only adds covariates. Formulaic gives the same, in the time of a whole small fit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from occlib.arrays import Array

INTERCEPT = "(Intercept)"


class Coded(NamedTuple):
    term: Term
    columns: list[str]


class Spec(NamedTuple):
    """The part of formulaic's spec that names the columns."""

    structure: list[Coded]


def is_plain(terms: Iterable[Term]) -> bool:
    return all(term == "1" or [f.eval_method.value for f in term.factors] == ["lookup"] for term in terms)


def evaluate(terms: Iterable[Term], table: pd.DataFrame) -> tuple[Array, Spec]:
    """A number is its own column. A label gets one for each level after the first."""
    rows, structure = [], []
    for term in terms:
        name = term.factors[0].expr
        if term == "1":
            values, names = np.ones((1, len(table))), [INTERCEPT]
        elif isinstance(column := table[name].array, pd.Categorical):
            values = column.codes == np.arange(1, len(column.categories))[:, None]
            names = [f"{name}[T.{level}]" for level in column.categories[1:]]
        else:
            values, names = np.asarray(column)[None], [name]
        rows.append(values)
        structure.append(Coded(term, names))
    return np.concatenate(rows, dtype=float), Spec(structure)
