"""Put the neighbours' pressure among the things that a formula may name."""

import numpy as np

from occlib.arrays import Array
from occlib.engine.neighbours import Landscape, terms_of
from occlib.errors import DataError, ModelError, listing
from occlib.files.cells import fold
from occlib.fitting.formulas import parse
from occlib.models.model import Model
from occlib.surveys import Surveys


def pressed_families(model: Model) -> list[str]:
    """Those whose formulas name the pressure of the model's neighbours."""
    if model.neighbours is None:
        return []
    terms, found = {fold(term) for term in terms_of(model)}, []
    for family, text in model.formulas.items():
        formula = parse(family, text)
        if terms & {fold(formula.spelt(variable)) for variable in formula.variables}:
            if not set(model.families[family]) & set(model.tables["transition"].parameters):
                raise ModelError(
                    f"{formula.place} uses the neighbours, whose states are known only for seasons already past. "
                    "Use them in a rate of change, such as gamma or epsilon."
                )
            found.append(family)
    return found


def landscape_of(model: Model, surveys: Surveys) -> Landscape:
    assert model.neighbours
    if surveys.n_seasons == 1:
        raise ModelError("Neighbours act between seasons, and these surveys have one. Leave them out.")
    if (shared := surveys.counts != 1).any():
        raise DataError(
            f"Site {listing(surveys.sites[shared], 3)} has a count other than 1, but each neighbour needs a place "
            "of its own. Give a row for each site."
        )
    if taken := {fold(term) for term in terms_of(model)} & set(map(fold, surveys.covariates)):
        raise DataError(
            f"The surveys have a covariate {listing(taken)} already. Rename it, or leave out neighbours=."
        )
    return model.neighbours.landscape(surveys.variables, surveys.sites)


def first_guess(model: Model, surveys: Surveys) -> Array:
    """(species, season, site): 1 where seen, and elsewhere half the share of sites at which it was."""
    seen = surveys.seen().T == 1
    return np.where(seen, 1.0, (seen.mean(axis=(1, 2), keepdims=True) + 0.01) / 2)


def with_pressure(model: Model, surveys: Surveys, pressure: Array | None = None) -> Surveys:
    """`pressure` is (species, season, site). Without it a rough one stands in, which will do to judge a formula."""
    if model.neighbours is None:
        return surveys
    if pressure is None:
        landscape = landscape_of(model, surveys)
        pressure = landscape.pressure(
            first_guess(model, surveys), model.neighbours.reach or 2 * landscape.scales()[0]
        )
    return surveys.with_aliases(
        {term: values.T for term, values in zip(terms_of(model), pressure, strict=True)}
    )
