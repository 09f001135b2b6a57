"""The chosen model again, with one doubt at a time. A finding should survive each that the data support."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from occlib.engine.neighbours import Neighbours
from occlib.fitting.predictors import OCCASIONS
from occlib.inference.checks.assumptions import Check
from occlib.models.dynamic import Dynamic
from occlib.models.false_positives import FalsePositives
from occlib.models.fit import Fit
from occlib.models.mixture import Mixture
from occlib.models.model import Model
from occlib.selection.terms import usable
from occlib.surveys.coordinates import coordinate_names

MARGIN = 2  # in AICc: by so much a rival must beat the chosen model to be kept


class Doubt(NamedTuple):
    kind: str  # "uneven", "kinds", "false", or the check that raised it
    model: Model
    addition: tuple[str, str] | None = None


class Tried(NamedTuple):
    doubt: Doubt
    gain: float | None  # in AICc, over the chosen model; None if it could not be fitted

    @property
    def kept(self) -> bool:
        return self.gain is not None and self.gain >= MARGIN


def with_term(model: Model, family: str, text: str) -> Model:
    given = model.formulas[family].lstrip("~ ")
    formula = f"~{text}" if given == "1" else f"~{given} + {text}"
    return model.with_formulas(dict.fromkeys(model.tied_families(family), formula))


def doubts(fit: Fit, checks: Mapping[str, Check]) -> list[Doubt]:
    """The standard ones, and what each failed check points to."""
    assert isinstance(model := fit.model, Model)
    found = list(_standard(model)) if fit.records.made.sum(axis=0).max() > 1 else []
    for name, check in checks.items():
        if check.advice.addition and check.advice.addition not in [doubt.addition for doubt in found]:
            (family, text), own = check.advice.addition, model
            if text.split(":")[-1] in set(OCCASIONS) - set(usable(fit.surveys)[0]):
                continue  # too many levels
            if name == "space" and (located := coordinate_names(fit.surveys)):
                own = model.with_neighbours(near := Neighbours(*located))
                text = " + ".join(near.terms(model.species))
            found.append(Doubt(name, with_term(own, family, text), check.advice.addition))
    return found


def _standard(model: Model) -> Iterator[Doubt]:
    """Each needs repeat visits, and detection to be estimated."""
    constraints = model.constraints
    if set(model.families["p"]) <= set(constraints.fixed):
        return
    if model.effect("p", "site") not in model.effects:
        yield Doubt("uneven", with_term(model, "p", "(1|site)"), ("p", "(1|site)"))
    if not isinstance(model, Mixture):
        yield Doubt("kinds", Mixture(model, on="p"))
    if type(model) is Dynamic:
        ties = [" = ".join(tie) for tie in constraints.ties]
        false = FalsePositives(equal=ties, fixed=constraints.fixed).with_formulas(model.formulas)
        yield Doubt("false", false.with_neighbours(model.neighbours))
